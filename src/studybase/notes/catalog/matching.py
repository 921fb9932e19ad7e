"""Matching, and the variance of a sample."""
