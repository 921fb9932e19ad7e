"""Risk sets, and the controls drawn from them."""
