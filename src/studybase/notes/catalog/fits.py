"""Methods and their fits."""
