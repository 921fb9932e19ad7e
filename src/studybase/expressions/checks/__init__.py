"""What may be wrong with an expression, though it has a value in every row."""
