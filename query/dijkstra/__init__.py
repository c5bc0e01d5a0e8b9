"""Searches on the edges themselves: the judge, and the fallback."""
