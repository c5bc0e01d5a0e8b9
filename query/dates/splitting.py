"""Asking trips that lie on many dates, each of the engine for its own."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.query.engine import Engine


def by_date(engine: Engine, frames: Any) -> Iterator[tuple[Engine, Array | None]]:
    """Each engine that these frames need, with the flat positions of its own; None for all of them.

    Seconds stay as they were read. An engine is made only once the one before has been used.
    """
    if isinstance(frames, float):
        yield engine.for_dates(0.0, frames)[0], None
        return
    different, which = np.unique(frames, return_inverse=True)
    is_own = np.array([engine.serves(frame) for frame in different.tolist()], np.bool_)
    if is_own.all():
        yield engine, None
    elif len(different) == 1:
        yield from by_date(engine, different.item())
    else:
        if is_own.any():
            yield engine, np.flatnonzero(is_own[which])
        order, ends = np.argsort(which.ravel(), kind="stable"), np.cumsum(np.bincount(which.ravel()))
        for frame, rows, skips in zip(different.tolist(), np.split(order, ends[:-1]), is_own, strict=True):
            if not skips:
                yield engine.for_dates(0.0, frame)[0], rows
