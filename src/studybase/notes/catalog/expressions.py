"""Expressions in a study file."""
