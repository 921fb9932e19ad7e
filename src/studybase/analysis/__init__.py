"""From harmonized sources to one analysis's results."""
