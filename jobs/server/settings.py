"""What a server is started with. Nothing here imports a kernel or the framework."""

from typing import Any, NamedTuple


class Limits(NamedTuple):
    """What one request may ask, and how many may wait."""

    points: int = 2000
    cells: int = 1_000_000
    stops: int = 100
    """Of a trip whose order is to be found."""
    url_bytes: int = 131_072
    waiting: int = 64
    """For each pool of each worker."""
    within: float = 3600.0
    """The seconds of an isochrone."""
    snap: float = 1000.0
    """Metres from a road, for a place that comes without a radius."""


class Settings(NamedTuple):
    path: str
    """Of the index."""
    live: tuple[str, ...] = ()
    live_reading: dict[str, Any] | None = None
    """The options for their reader."""
    host: str = "127.0.0.1"
    port: int = 5000
    jobs: int | None = None
    limits: Limits = Limits()
    log_requests: bool = False
    depart: str = "now"
    """For a request that has no time."""
