"""Exact time-dependent routing from a memory-mapped index.

These are all the public names. Each is imported on first use, so a reader never loads the builder.
"""

import importlib
from typing import TYPE_CHECKING, Any

from tdroute.errors import (
    BusyError,
    DamagedIndexError,
    InputError,
    NewerFormatError,
    NoRouteError,
    ResourceError,
    StoreError,
    TdrouteError,
    UnknownNodeError,
)

if TYPE_CHECKING:
    from tdroute.formats.output.solvers import integer_matrix
    from tdroute.jobs.answers.drawing import plot, to_geojson
    from tdroute.jobs.answers.matrices import write_matrix
    from tdroute.jobs.build.pipeline import build, forecast
    from tdroute.jobs.checking.verify import verify
    from tdroute.jobs.convert import convert
    from tdroute.jobs.learning.evaluating import evaluate
    from tdroute.jobs.learning.learning import learn
    from tdroute.jobs.reading import read_network
    from tdroute.jobs.update.in_place import update
    from tdroute.network import Network
    from tdroute.query.answers.profile import Profile
    from tdroute.query.answers.reach import Reach
    from tdroute.query.answers.route import Route
    from tdroute.query.answers.routes import Routes
    from tdroute.query.answers.tour import Tour
    from tdroute.query.ends.aims import Place
    from tdroute.query.index import Index
    from tdroute.query.index import open_index as open
    from tdroute.query.matching import MatchedTrip, Matches

_LAZY = {
    "Index": "query.index:Index",
    "MatchedTrip": "query.matching:MatchedTrip",
    "Matches": "query.matching:Matches",
    "Network": "network:Network",
    "Place": "query.ends.aims:Place",
    "Profile": "query.answers.profile:Profile",
    "Reach": "query.answers.reach:Reach",
    "Route": "query.answers.route:Route",
    "Routes": "query.answers.routes:Routes",
    "Tour": "query.answers.tour:Tour",
    "build": "jobs.build.pipeline:build",
    "convert": "jobs.convert:convert",
    "evaluate": "jobs.learning.evaluating:evaluate",
    "forecast": "jobs.build.pipeline:forecast",
    "integer_matrix": "formats.output.solvers:integer_matrix",
    "learn": "jobs.learning.learning:learn",
    "open": "query.index:open_index",
    "plot": "jobs.answers.drawing:plot",
    "read_network": "jobs.reading:read_network",
    "to_geojson": "jobs.answers.drawing:to_geojson",
    "update": "jobs.update.in_place:update",
    "verify": "jobs.checking.verify:verify",
    "write_matrix": "jobs.answers.matrices:write_matrix",
}

__all__ = [
    "BusyError",
    "DamagedIndexError",
    "Index",
    "InputError",
    "MatchedTrip",
    "Matches",
    "Network",
    "NewerFormatError",
    "NoRouteError",
    "Place",
    "Profile",
    "Reach",
    "ResourceError",
    "Route",
    "Routes",
    "StoreError",
    "TdrouteError",
    "Tour",
    "UnknownNodeError",
    "build",
    "convert",
    "evaluate",
    "forecast",
    "integer_matrix",
    "learn",
    "open",
    "plot",
    "read_network",
    "to_geojson",
    "update",
    "verify",
    "write_matrix",
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'tdroute' has no attribute '{name}'")
    module, attribute = _LAZY[name].split(":")
    globals()[name] = getattr(importlib.import_module(f"tdroute.{module}"), attribute)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
