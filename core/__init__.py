"""Exact time-dependent routing from a memory-mapped index."""
