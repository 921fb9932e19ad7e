"""Subgroups, contrasts and other results of a fit."""
