"""`tdroute serve`."""

from collections.abc import Callable
from typing import Any

import click

from tdroute.jobs.cli.live_options import live_files, live_options
from tdroute.jobs.cli.query_options import Duration
from tdroute.jobs.server.extra import require_extra
from tdroute.jobs.server.settings import Limits, Settings

_LIMITS, _SETTINGS = Limits(), Settings("")

port_option = click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=_SETTINGS.port,
    show_default=True,
    help="0 takes a free one.",
)


def _limit(flag: str, field: str, least: int, meaning: str) -> Callable[[Any], Any]:
    default = getattr(_LIMITS, field)
    return click.option(
        flag,
        field,
        type=click.IntRange(least),
        default=default,
        metavar="N",
        help=f"{meaning}  [default: {default}]",
    )


@click.command("serve")
@click.argument("index")
@click.option("--host", default=_SETTINGS.host, show_default=True, help="0.0.0.0 serves other machines too.")
@port_option
@click.option(
    "--depart",
    default=_SETTINGS.depart,
    show_default=True,
    metavar="TIME",
    help="The departure of a request that has no time, such as 'Tue 08:00'.",
)
@live_options
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="Worker processes.  [default: one for each processor]",
)
@_limit("--max-points", "points", 2, "Coordinates in a request.")
@_limit("--max-cells", "cells", 1, "Cells in a table.")
@_limit("--max-stops", "stops", 2, "Stops that a trip puts in order.")
@_limit("--max-url", "url_bytes", 100, "Bytes in a URL.")
@_limit("--max-waiting", "waiting", 0, "Requests of one kind that wait for a worker's threads.")
@click.option(
    "--max-within",
    "within",
    type=Duration(),
    default="1h",
    show_default=True,
    help="The reach of an isochrone.",
)
@click.option(
    "--snap",
    type=click.FloatRange(0),
    default=_LIMITS.snap,
    metavar="METRES",
    help=f"The radius of a place that comes without one.  [default: {_LIMITS.snap:g}]",
)
@click.option("--log-requests", is_flag=True, help="Write a line for each request.")
def serve_command(index: str, **options: Any) -> None:
    """Answer OSRM's clients over HTTP, and show a map.

    A newly published INDEX and changed live files are taken up without a restart. The
    address is printed once requests are taken.
    """
    live, reading = live_files()
    require_extra()
    from tdroute.jobs.server.processes.supervisor import serve

    limits = Limits(*(options.pop(name) for name in Limits._fields))
    serve(Settings(index, tuple(live), reading, limits=limits, **options), click.echo)
