"""What the commands that ask an index have in common."""

import re
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import click

from tdroute.errors import InputError
from tdroute.ids import find_ids, unpack_ids
from tdroute.jobs.cli.live_options import kept, kept_option, live_files, live_options
from tdroute.jobs.running.phrases import printable
from tdroute.query import opening
from tdroute.query.ends.records import End
from tdroute.query.engine import Engine
from tdroute.query.locating import FARTHEST, at_ids, at_place, place_in
from tdroute.storage.reader import open_store
from tdroute.times.durations import parse_duration

F = TypeVar("F", bound=Callable[..., Any])


class WithNodes(click.Command):
    """A command whose arguments may start with a minus sign, as ids and longitudes do."""

    def parse_args(self, context: click.Context, args: list[str]) -> list[str]:
        # click takes any such word for an option, but not after a blank, which `node_at` drops again.
        return super().parse_args(context, [f" {arg}" if re.match(r"-\d", arg) else arg for arg in args])


class Duration(click.ParamType):
    name = "duration"

    def convert(self, value: Any, parameter: click.Parameter | None, context: click.Context | None) -> float:
        try:
            return parse_duration(str(value))
        except InputError as error:
            self.fail(str(error))


def time_options(command: F) -> F:
    """Add `--depart` and `--arrive`."""
    depart = click.option(
        "--depart", metavar="TIME", help="Seconds, 08:30, 'Tue 08:30', '2025-03-04 08:30' or now."
    )
    arrive = click.option("--arrive", metavar="TIME", help="Leave as late as still arrives by this time.")
    return depart(arrive(command))


def layer_options(command: F) -> F:
    """Add `--live` and `--avoid`. The command needs no parameters for them: `open_engine` lays them."""
    help = "Any of toll,motorway,ferry, road classes, a GeoJSON file or WEST,SOUTH,EAST,NORTH."
    return live_options(kept_option("--avoid", "WHAT", help, multiple=True)(command))


snap_option = click.option(
    "--snap",
    "snap_within",
    type=click.FloatRange(0),
    default=FARTHEST,
    metavar="METRES",
    help=f"Refuse a place that is farther from any road.  [default: {FARTHEST:g}]",
)
kerb_option = click.option(
    "--kerb",
    "--curb",
    is_flag=True,
    help="Pass each place on the side that traffic keeps to, unless it says otherwise.",
)
threads_option = click.option(
    "--threads", "--jobs", type=click.IntRange(1), metavar="N", help="[default: one for each processor]"
)
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
column_option = click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="ROLE=NAME",
    help="A column's name, such as source=from_id; or ignore=NAME.",
)
plot_option = click.option("--plot", metavar="FILE", help="Draw it to a .png, .svg or .pdf file.")


def open_engine(index: str) -> Engine:
    """With the command's layer. From here on, the command shows a warning as a plain line."""
    context = click.get_current_context()
    context.with_resource(warnings.catch_warnings())
    warnings.showwarning = lambda message, *where, **more: tell(f"Warning: {message}")
    engine = opening.open_engine(open_store(index))
    (live, reading), avoid = live_files(), kept("--avoid")
    if reading["encoding"]:
        from tdroute.formats.opening.files import encoded_as

        context.with_resource(encoded_as(reading["encoding"]))
    if not (live or avoid):
        return engine
    from tdroute.query.live.layering import avoiding, with_feed

    if live:
        engine, report = with_feed(engine, live, **reading)
        is_shown = not context.params.get("quiet") or any(match.unmatched for match in report.matches)
        for line in report.lines() if is_shown else ():
            tell(line)
    return avoiding(engine, avoid)


def the_time(depart: str | None, arrive: str | None) -> tuple[str, bool]:
    """The time that was given, and whether it is the arrival."""
    if (depart is None) == (arrive is None):
        raise InputError("Give one time: either --depart or --arrive.")
    return str(depart if arrive is None else arrive).strip(), arrive is not None


def node_at(engine: Engine, text: str, snap_within: float) -> End:
    """The end at a typed id, or at `lon,lat`."""
    text = text.strip()
    place = place_in(text)
    if place is None or find_ids(engine.network.nodes, text, engine.id_order) >= 0:
        return at_ids(engine, [text])[0]
    return at_place(engine, place, snap_within)[()]


def tell_where(engine: Engine, text: str, own: End, used: End) -> None:
    """Say where a typed place went, and whether it had to leave its `own` road."""
    if not used["distance"] >= 0:
        return
    tail, head = (
        node_name(engine, ends[used["edge"]]) for ends in (engine.network.tail, engine.network.head)
    )
    where = (
        f"node {node_name(engine, int(used['node']))}"
        if used["road"] < 0
        else f"the road between nodes {tail} and {head}"
    )
    why = (
        ""
        if used["edge"] == own["edge"]
        else f" Its own road, {own['distance']:,.0f} m away, is closed or cut off."
    )
    tell(f"{text.strip()} is {used['distance']:,.0f} m from {where}.{why}")


def tell(note: str | None) -> None:
    if note:
        click.echo(printable(note), err=True)


def node_name(engine: Engine, position: int) -> str:
    return printable(str(unpack_ids(engine.network.nodes[[position]])[0]))
