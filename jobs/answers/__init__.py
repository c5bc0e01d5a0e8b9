"""Queries that take users' tables or write files."""
