"""What may be wrong with a fit. A design's stances name the checks that it runs."""
