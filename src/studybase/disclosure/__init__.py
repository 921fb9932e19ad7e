"""Decide which counts and estimates may be shown. docs/reference/disclosure.md says why."""
