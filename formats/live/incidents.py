"""Rows of live traffic, matched to edges."""

import numpy as np

INCIDENT = np.dtype(
    [
        ("edge", "<i8"),
        ("road", "<i8"),  # The same for rows that name the same part of an edge.
        ("source", "<i8"),  # A later one lies over an earlier one.
        ("share", "<f8"),  # Of the edge's length.
        ("seconds", "<f8"),  # For that share; infinite for a closure.
        ("factor", "<f8"),  # Unless this is 0, the share takes so many times its typical seconds instead.
        ("start", "<f8"),  # Real seconds, as in `times.offsets`. Either may be infinite.
        ("end", "<f8"),
    ]
)
NO_INCIDENTS = np.empty(0, INCIDENT)
