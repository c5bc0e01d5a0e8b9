"""Recognising a user's file, and opening it."""
