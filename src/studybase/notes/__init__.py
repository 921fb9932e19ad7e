"""Notes, warnings and the steps of a flow: as data, and as the words that show them."""
