"""The flags that say how to read a network and its traffic."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])

ENCODING_HELP = "That of the text files, such as cp1250.  [default: told from their bytes]"

_FORMATS = ("table", "osm", "graphml", "gmns", "matsim", "sumo", "tpgr", "tntp", "dimacs")


def _repeated(*names: str, metavar: str, help: str) -> Callable[[F], F]:
    def or_none(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> Any:
        return list(values) or None

    return click.option(*names, multiple=True, metavar=metavar, callback=or_none, help=help)


_NETWORK = [
    click.option(
        "--nodes", metavar="FILE", help="Coordinates: a table of id, lon, lat, or a DIMACS .co file."
    ),
    click.option(
        "--format",
        type=click.Choice(_FORMATS, case_sensitive=False),
        metavar="NAME",
        help=f"One of {', '.join(_FORMATS)}.  [default: by content]",
    ),
    click.option(
        "--period",
        metavar="day|week|none|SECONDS",
        help="How often the traffic repeats.  [default: as the input suggests]",
    ),
    click.option("--crs", metavar="EPSG:CODE", help="The coordinate system, if the input does not name it."),
    click.option(
        "--vehicle",
        type=click.Choice(("car", "van", "truck"), case_sensitive=False),
        help="Whose rules an OpenStreetMap or Overture map is read by.  [default: car]",
    ),
    click.option("--height", type=float, metavar="METRES", help="The vehicle's height."),
    click.option("--width", type=float, metavar="METRES", help="The vehicle's width."),
    click.option("--weight", type=float, metavar="TONNES", help="The vehicle's weight."),
    click.option(
        "--turn-costs", is_flag=True, help="Add delays for turns and signals to a map without speeds."
    ),
    _repeated(
        "--special-days",
        metavar="FILE|CODE",
        help="Dates with another weekday's traffic: a table of date and runs_as, or the public holidays of a "
        "country or a region, such as US or DE-BW. May be repeated; a later one wins.",
    ),
    click.option("--strict", is_flag=True, help="Refuse an edge on which leaving later arrives earlier."),
]
_TRAFFIC = [
    _repeated(
        "--speeds",
        metavar="[TIME=]FILE",
        help="Speeds or times in bins: a table, Uber Movement, OSRM segment speeds, MATSim change events or "
        "SUMO edgeData. May be repeated; a later file wins.",
    ),
    click.option("--patterns", metavar="FILE", help="Day or week patterns, which --speeds refers to by id."),
    _repeated("--factors", metavar="FILE", help="Slow-downs by road class and hour."),
    _repeated("--closures", metavar="FILE", help="Roads that are closed, always or from a start to an end."),
    _repeated(
        "--column",
        "columns",
        metavar="ROLE=NAME",
        help="A column's name, such as source=from_id; or ignore=NAME to leave one out. May be repeated.",
    ),
    click.option(
        "--length-unit", metavar="UNIT", help="The unit of lengths: m, km, ft, mi, or such as 0.1m."
    ),
    click.option(
        "--speed-unit",
        metavar="UNIT",
        help="The unit of speeds whose column names none: km/h, mph or m/s; s or min if they are times; "
        "percent or share for patterns of free flow.",
    ),
    click.option(
        "--bin-width",
        metavar="DURATION",
        help="How long each speed or factor holds: such as 15min, or 'next' for until the next time.  "
        "[default: by the spacing of the times]",
    ),
    click.option(
        "--first-day",
        metavar="mon|sun",
        help="Where days are numbers, the day with the lowest: mon for pandas and ISO, sun for Postgres and Spark. "
        "If the table has neither a 0 nor a 7, add its number: sun=0 or sun=1.",
    ),
    click.option("--encoding", metavar="NAME", help=ENCODING_HELP),
]


def network_options(command: F) -> F:
    """Add the options of `read_network`, but for `--timezone`, which belongs to the index."""
    for option in reversed(_NETWORK + _TRAFFIC):
        command = option(command)
    return command


def change_options(command: F) -> F:
    """Add the options of `read_changes`, but for `--timezone`, which belongs to the index."""
    for option in reversed(_TRAFFIC):
        command = option(command)
    return command
