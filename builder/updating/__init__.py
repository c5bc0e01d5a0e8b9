"""Recomputing only what a change of traffic reaches in a stored index."""
