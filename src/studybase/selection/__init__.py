"""From harmonized sources to what a method is given: rows, weights, waves, designs, risk sets."""
