"""Rates and person-time."""
