"""Figures in black and grey, as SVG and PNG."""
