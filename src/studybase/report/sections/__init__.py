"""The report's sections, each made from a Release."""
