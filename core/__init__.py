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
    from tdroute.jobs.build import build
    from tdroute.jobs.convert import convert
    from tdroute.jobs.reading import read_network
    from tdroute.jobs.update import update
    from tdroute.jobs.verify import verify
    from tdroute.network import Network
    from tdroute.query.index import Index
    from tdroute.query.index import open_index as open
    from tdroute.query.profile import Profile
    from tdroute.query.route import Route

_LAZY = {
    "Index": "query.index:Index",
    "Network": "network:Network",
    "Profile": "query.profile:Profile",
    "Route": "query.route:Route",
    "build": "jobs.build:build",
    "convert": "jobs.convert:convert",
    "open": "query.index:open_index",
    "read_network": "jobs.reading:read_network",
    "update": "jobs.update:update",
    "verify": "jobs.verify:verify",
}

__all__ = [
    "BusyError",
    "DamagedIndexError",
    "Index",
    "InputError",
    "Network",
    "NewerFormatError",
    "NoRouteError",
    "Profile",
    "ResourceError",
    "Route",
    "StoreError",
    "TdrouteError",
    "UnknownNodeError",
    "build",
    "convert",
    "open",
    "read_network",
    "update",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'tdroute' has no attribute '{name}'")
    module, attribute = _LAZY[name].split(":")
    globals()[name] = getattr(importlib.import_module(f"tdroute.{module}"), attribute)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
