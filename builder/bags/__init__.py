"""The second stage: the arcs between each vertex and the members of its bag."""
