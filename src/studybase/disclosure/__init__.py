"""Decide which counts and estimates may be shown. docs/disclosure.md gives the argument."""
