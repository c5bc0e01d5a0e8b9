"""`tdroute matrix`."""

from typing import TYPE_CHECKING

import click
import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.jobs.cli import query_options as shared
from tdroute.query.engine import Engine

if TYPE_CHECKING:
    from tdroute.jobs.answers.stops import Stops

_TIME_ROLES = {"depart": "depart departure departuretime", "arrive": "arrive arrival arriveby deadline"}
_MOST_TIMES = 100_000


@click.command("matrix", cls=shared.WithNodes)
@click.argument("index")
@click.argument("sources")
@click.argument("targets", required=False)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="A .csv, .parquet, .zarr, .omx or, for VROOM, .json file.  [default: print CSV]",
)
@shared.time_options
@click.option("--until", metavar="TIME", help="Make a series of matrices up to this time, with --every.")
@click.option("--every", type=shared.Duration(), help="The series' step, such as 15min.")
@click.option("--lengths", is_flag=True, help="Add each fastest route's metres.")
@click.option("--wide", is_flag=True, help="A row for each source, and not one for each pair.")
@click.option(
    "--unreachable", type=click.IntRange(0), metavar="N", help="What VROOM gets where no road leads."
)
@shared.column_option
@shared.layer_options
@shared.snap_option
@shared.kerb_option
@shared.threads_option
@shared.quiet_option
def matrix_command(
    index: str,
    sources: str,
    targets: str | None,
    output: str | None,
    depart: str | None,
    arrive: str | None,
    until: str | None,
    every: float | None,
    lengths: bool,
    wide: bool,
    unreachable: int | None,
    columns: tuple[str, ...],
    snap_within: float,
    kerb: bool,
    threads: int | None,
    quiet: bool,
) -> None:
    """Compute the travel times between many sources and targets.

    SOURCES and TARGETS are tables with a column node, or lon and lat, and optionally name; or lists such as
    4,17,23 or '4;-73.98,40.75'. Without TARGETS, they are the sources.

    Without --depart or --arrive, each source leaves at the time in its column depart, or each target is
    reached by the time in its column arrive.
    """
    from tdroute.formats.output.cube import Cube
    from tdroute.jobs.answers.checksums import ChecksumCheck
    from tdroute.jobs.answers.matrices import Job, layers_for, stream_cube
    from tdroute.jobs.answers.stops import NODE_NAMES, read_stops
    from tdroute.jobs.cli.display import shown_progress
    from tdroute.jobs.running.progress import adding_up

    engine, progress = shared.open_engine(index), shown_progress(quiet or output in (None, "-"))
    checksums = ChecksumCheck(engine.store)
    if not (has_own_times := depart is None and arrive is None and until is None and every is None):
        time, backward = shared.the_time(depart, arrive)
        time = engine.calendar.pinned(time)
        engine = engine.on_the_day_of(time) if until is None else engine.for_window(time, until)
    lists = [
        read_stops(engine, given, snap_within, columns, _TIME_ROLES | {"node": f"{names} {NODE_NAMES}"}, kerb)
        for given, names in ((sources, "source origin"), (targets, "target destination"))
        if given is not None
    ]
    for stops in lists:
        shared.tell(None if quiet else stops.note())
    starts, ends = lists[0], lists[-1]
    if has_own_times:
        (times, frames), backward = _own_times(engine, starts, ends)
        engine, times = engine.for_dates(times[None], frames[None])
    else:
        times = _series(engine, time, until, every)[:, None]
    cube = Cube(starts.labels, ends.labels, times, backward, until is not None, layers_for(engine, lengths))
    cells = len(times) * len(cube.layers) * cube.shape[0] * cube.shape[1]
    checksums.run_if_cheap(cells=cells)
    with progress.stage("Matrix", cells) as advance:

        def on_progress(done: float) -> None:
            advance(done)
            checksums.run_if_cheap()

        job = Job(engine, cube, starts.ends, ends.ends, threads)
        notes = stream_cube(job, output, wide, unreachable, adding_up(on_progress), progress.say)
    for note in () if quiet else notes:
        shared.tell(note)


def _own_times(engine: Engine, sources: "Stops", targets: "Stops") -> tuple[tuple[Array, Array], bool]:
    from tdroute.jobs.answers.cells import Cells

    if sources.has("depart") == targets.has("arrive"):
        raise InputError(
            "Give --depart or --arrive, or else either a column depart for the sources or a column arrive for "
            "the targets."
        )
    stops, role = (sources, "depart") if sources.has("depart") else (targets, "arrive")
    return stops.column(role, Cells.times, engine.calendar.timezone), role == "arrive"


def _series(engine: Engine, time: str, until: str | None, every: float | None) -> Array:
    if until is None and every is None:
        return np.array([engine.calendar.moment(time)])
    if until is None or not every:
        raise InputError("A series needs both --until and a positive --every.")
    first, last = engine.calendar.window(time, until)
    if (count := int((last - first) / every + 1e-9) + 1) > _MOST_TIMES:
        raise InputError(f"That makes {count:,} matrices, and the limit is {_MOST_TIMES:,}.")
    return first + every * np.arange(count)
