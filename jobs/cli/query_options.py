"""What the commands that ask an index have in common."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import click

from tdroute.errors import InputError
from tdroute.ids import find_ids, unpack_ids
from tdroute.jobs.running.phrases import printable
from tdroute.query.engine import Engine
from tdroute.query.places.locating import FARTHEST, place_in, snap
from tdroute.storage.reader import open_store

F = TypeVar("F", bound=Callable[..., Any])

_DURATION = re.compile(
    r"(?:(\d+\.?\d*)\s*h(?:ours?)?)?\s*(?:(\d+\.?\d*)\s*m(?:in(?:utes?|s)?)?)?\s*(?:(\d+\.?\d*)\s*s(?:ec(?:onds?)?)?)?"
)


class WithNodes(click.Command):
    """A command whose arguments may start with a minus sign, as ids and longitudes do."""

    def parse_args(self, context: click.Context, args: list[str]) -> list[str]:
        # click takes any such word for an option, but not after a blank, which `node_at` drops again.
        return super().parse_args(context, [f" {arg}" if re.match(r"-\d", arg) else arg for arg in args])


class Duration(click.ParamType):
    name = "duration"

    def convert(self, value: Any, parameter: click.Parameter | None, context: click.Context | None) -> float:
        text = str(value).strip().lower()
        match = _DURATION.fullmatch(text + "s" if text.replace(".", "", 1).isdecimal() else text)
        if not (text and match):
            self.fail(f"{text!r} is not a duration. Write seconds, or such as 15min or 1h30min.")
        return sum(float(part or 0) * unit for part, unit in zip(match.groups(), (3600, 60, 1), strict=True))


def time_options(command: F) -> F:
    """Add `--depart` and `--arrive`."""
    depart = click.option(
        "--depart", metavar="TIME", help="Seconds, 08:30, 'Tue 08:30' or '2025-03-04 08:30'."
    )
    arrive = click.option("--arrive", metavar="TIME", help="Leave as late as still arrives by this time.")
    return depart(arrive(command))


snap_option = click.option(
    "--snap",
    "snap_within",
    type=click.FloatRange(0),
    default=FARTHEST,
    metavar="METRES",
    help=f"Refuse a place that is farther from any road.  [default: {FARTHEST:g}]",
)
threads_option = click.option(
    "--threads", "--jobs", type=click.IntRange(1), metavar="N", help="[default: one for each processor]"
)
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
column_option = click.option(
    "--column", "columns", multiple=True, metavar="ROLE=NAME", help="A column's name, such as source=from_id."
)
plot_option = click.option("--plot", metavar="FILE", help="Draw it to a .png, .svg or .pdf file.")


def open_engine(index: str) -> Engine:
    return Engine(open_store(index))


def the_time(depart: str | None, arrive: str | None) -> tuple[str, bool]:
    """The time that was given, and whether it is the arrival."""
    if (depart is None) == (arrive is None):
        raise InputError("Give one time: either --depart or --arrive.")
    return (str(depart if arrive is None else arrive).strip(), arrive is not None)


def node_at(engine: Engine, text: str, snap_within: float) -> int:
    """The position of a typed id or `lon,lat`. The user is told what a place was taken for."""
    text = text.strip()
    place = place_in(text)
    if place is None or find_ids(engine.network.nodes, text, engine.id_order) >= 0:
        return engine.position(text)
    position, metres = snap(engine, *place, snap_within)
    click.echo(f"{text} is {metres:,.0f} m from node {node_name(engine, int(position))}.", err=True)
    return int(position)


def tell(note: str | None) -> None:
    if note:
        click.echo(printable(note), err=True)


def node_name(engine: Engine, position: int) -> str:
    return printable(str(unpack_ids(engine.network.nodes[[position]])[0]))
