"""Arithmetic on piecewise-linear travel-time functions."""
