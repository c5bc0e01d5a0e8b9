"""The fourth stage: lower bounds on the arcs, by time."""
