"""Verifying a stored index."""
