"""All that knows numba's insides: the decorators, the cache, bundles and machine operations."""

import importlib

from tdroute.compiled.versions import numba_faults

# They extend numba as they load, so this is where one that has changed shows first.
with numba_faults():
    for _module in ("machine", "bundle", "lanes", "pipelines"):
        importlib.import_module(f"{__name__}.{_module}")
