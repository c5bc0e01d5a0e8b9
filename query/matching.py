"""Matching pings to the roads of an open index."""

from tdroute.query.engine import Engine
from tdroute.traces.matcher import TraceMatcher


def matcher_of(engine: Engine) -> TraceMatcher:
    """A layer plays no part: the pings show where vehicles did drive."""
    engine = engine.typical
    if "matcher" not in engine.common:
        engine.common["matcher"] = TraceMatcher(engine.network, engine.graph, engine.roads)
    matcher: TraceMatcher = engine.common["matcher"]
    return matcher
