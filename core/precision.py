"""Every numerical tolerance, in one place."""

EXACT_SECONDS = 1e-3
EXACT_SHARE = 1e-6
"""The promise: an exact answer is within EXACT_SECONDS + EXACT_SHARE of its length of Dijkstra's."""

FIFO_SLACK = 1e-9
"""Seconds by which a later start may arrive earlier before an edge counts as not FIFO."""

NARROW_NOISE = (1e-6, 6e-8)
WIDE_NOISE = (1e-10, 1e-14)
"""Seconds, and share of a cost, below which a difference is rounding: for 8-byte and for 16-byte points."""

NARROW_STEEPEST = 2.0
NARROW_LONGEST_TICK = 2.0**-12
NARROW_FEWEST_POINTS = 20_000
"""An edge that rises by s seconds per second multiplies the rounding before it by 1 + s, so points are
16 bytes wide if any edge is steeper than this, if 32-bit times would be coarser than this many seconds,
or if the network is too small for its size to matter."""

SLAB_STEEPEST = 16.0
SLAB_LONGEST_SECONDS = 2.0**16
"""A slab's points only decide between routes, which queries then drive, and its ticks are finer. So they
stay narrow up to this steepness and this length."""

SWITCH_STEP = 1.25e-4
SWITCH_LOSS = (2.5e-4, 2e-7)
"""A lean index may change an arc's route up to SWITCH_STEP seconds early, if leaving that much later would have
lost no more than these seconds and this share of the arc's cost. By FIFO, the early change cannot lose more."""

CELL_MARGIN = (1e-3, 4e-6)
"""Seconds, and share, by which a lean index's bounds are lowered, to cover the rounding within a slab."""

BOUND_MARGIN = 2.0**-21
"""Share by which a bound is moved outward, to cover its rounding to float32."""

PRUNING_MARGIN = 1e-4
"""Share by which a sum of float32 bounds must lose before a route is dropped."""

THINNING_SHARE = 0.4
"""The part of `--tolerance` that one stored function may use. The rest is for the growth of that error
along a route, and for a route chosen by a low estimate that turns out high."""

TIE_SECONDS = 2e-4
TIE_SHARE = 4e-7
"""Two routes count as equally fast within these."""

SAME_WITHIN_NOISES = 2.5
"""An update keeps a stored function that differs from the recomputed one by at most this much rounding."""

LONGEST_TIME = 1e11
"""Seconds. Past this a float64 time is too coarse for exact answers."""

RAMP = 0.01
"""Seconds over which a travel time rises where a road closes, since a function cannot jump."""

COLLINEAR = 1e-9
"""Seconds by which an input's point may miss the line through its neighbours and still be dropped."""

SAME_MOMENT = 1e-7
"""Seconds within which two points that a reader has computed count as one."""

LEAST_GAIN = 1e-4
"""Square seconds of area by which a label must fall for the profile Dijkstra to pass it on."""
