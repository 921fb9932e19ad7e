"""Variables, and how the sources compare on them."""
