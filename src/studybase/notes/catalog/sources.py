"""A source's rows, times and weights."""
