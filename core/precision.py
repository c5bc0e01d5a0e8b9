"""Every numerical tolerance, in one place. (numba freezes these into the kernels.)"""

FIFO_SLACK = 1e-9
"""Seconds by which a later start may arrive earlier before an edge counts as not FIFO."""
