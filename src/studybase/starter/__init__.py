"""A first draft of a study file, from the files of its data."""
