"""What may be wrong with a source, or between sources."""
