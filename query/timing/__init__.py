"""The time on an edge or on a part of one, in typical traffic or under a layer."""
