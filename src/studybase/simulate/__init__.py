"""Simulation studies: populations, survey designs and performance measures."""
