"""Rows of live traffic, matched to edges."""

import numpy as np

INCIDENT = np.dtype(
    [
        ("edge", "<i8"),
        ("road", "<i8"),  # The same for rows that name the same part of an edge.
        ("source", "<i8"),  # A later one lies over an earlier one.
        ("share", "<f8"),  # Of the edge's length.
        ("seconds", "<f8"),  # For that share; infinite for a closure.
        ("start", "<f8"),  # Seconds on the local clock since Monday, 5 January 1970. Either may be infinite.
        ("end", "<f8"),
    ]
)
NO_INCIDENTS = np.empty(0, INCIDENT)
