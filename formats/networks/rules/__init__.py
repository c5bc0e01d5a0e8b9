"""The rules of the road, whichever map states them: vehicles, hours, local roads and bans on turns.

A reader says what its map allows on each edge (`courses.py`) and which edges may not follow each other
(`turns.py`). `enforcing.py` makes a network of that, on which every route is legal.
"""
