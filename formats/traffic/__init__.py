"""Speeds, factors and closures: reading them, matching them to edges and laying them on a network."""
