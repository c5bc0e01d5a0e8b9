"""Where places lie, for those who ask just that. Among many, one that is far from all roads spoils no other."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError, UnknownNodeError
from tdroute.query.calendar import warn
from tdroute.query.ends.nearest import MAIN_ROAD, OWN, PREFERRED
from tdroute.query.ends.records import Ends, at_nodes
from tdroute.query.engine import Engine
from tdroute.query.locating import in_one_shape
from tdroute.query.stopping.moving import onto_main


def settled_places(engine: Engine, lon: Any, lat: Any, within: float, role: str | None) -> Ends:
    """Each place on the road that serves it as a start or a goal or, without a role, as both."""
    if role not in (None, "start", "goal"):
        raise InputError(f'A role is "start" or "goal", not {role!r}.')
    lon, lat = in_one_shape(lon, lat)
    ends = engine.finder.nearest(lon.ravel(), lat.ravel(), within, engine.threads, OWN if role else PREFERRED)
    if role:
        ends = onto_main(engine, ends, 0.0, role == "goal")
    return _checked(ends, lon, lat, lambda x, y: engine.finder.refusal(x, y, within))


def snap(engine: Engine, lon: Any, lat: Any, within: float) -> Ends:
    """Each place's nearest node of the main piece."""
    (lon, lat), finder = in_one_shape(lon, lat), engine.typical.finder
    ends = finder.nearest_nodes(lon.reshape(-1), lat.reshape(-1), within, engine.threads)
    return _checked(ends, lon, lat, lambda x, y: finder.refusal(x, y, within, MAIN_ROAD))


def _checked(ends: Ends, lon: Array, lat: Array, refusal: Callable[[float, float], str]) -> Ends:
    """Refuse a single place that has no end. Of many, blank those out."""
    if len(far := np.flatnonzero(ends["node"] < 0)):
        reason = refusal(lon.flat[far[0]], lat.flat[far[0]])
        if lon.ndim == 0:
            raise UnknownNodeError(reason)
        warn(
            f"No road was found for {len(far):,} of {len(ends):,} places. The first is number {far[0]:,}: {reason}"
        )
        ends[far] = at_nodes(-1)
        ends["share"][far] = np.nan
    return ends.reshape(lon.shape)
