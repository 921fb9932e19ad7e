"""A regression's formula, from its text to its model matrix."""
