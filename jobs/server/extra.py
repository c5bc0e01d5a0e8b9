"""The check that the packages of the `server` extra are there."""

import importlib

from tdroute.errors import InputError

_MODULES = ("aiohttp", "orjson", "uvloop", "xstatic.pkg.leaflet")


def require_extra() -> None:
    for module in _MODULES:
        try:
            importlib.import_module(module)
        except ImportError:
            raise InputError(
                f"Serving needs {module}. Install it with: pip install 'tdroute[server]'"
            ) from None
