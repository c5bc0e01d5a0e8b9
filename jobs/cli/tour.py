"""`tdroute tour`."""

import json
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from tdroute.ids import unpack_ids
from tdroute.jobs.cli import query_options as shared
from tdroute.jobs.running.phrases import printable
from tdroute.query.answers.tour import Tour, drive_tour
from tdroute.query.calendar import Calendar, duration_text

if TYPE_CHECKING:
    from tdroute.jobs.answers.stops import Stops

_DWELLS = ("dwell", "dwelltime", "service", "servicetime", "serviceduration", "duration")
_ROLES = {
    "dwell": " ".join(name + unit for unit in ("", "s", "sec", "seconds") for name in _DWELLS),
    "dwell_min": " ".join(name + unit for unit in ("min", "mins", "minutes") for name in _DWELLS),
    "opens": "opens open opensat opening earliest twearly twstart windowstart readytime",
    "closes": "closes close closesat closing latest twlate twend windowend duetime",
}


@click.command("tour", cls=shared.WithNodes)
@click.argument("index")
@click.argument("stops")
@click.option("--depart", metavar="TIME", required=True, help="When the tour starts at its first stop.")
@click.option(
    "--dwell", type=shared.Duration(), help="At each later stop that has none of its own, such as 5min."
)
@click.option(
    "--turn-round", is_flag=True, help="Let the vehicle turn round at a stop.  [default: go straight on]"
)
@click.option("-o", "--output", metavar="FILE", help="Write the timetable to .csv or .parquet; - prints CSV.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@shared.column_option
@shared.layer_options
@shared.snap_option
@shared.kerb_option
def tour_command(
    index: str,
    stops: str,
    depart: str,
    dwell: float | None,
    turn_round: bool,
    output: str | None,
    as_json: bool,
    columns: tuple[str, ...],
    snap_within: float,
    kerb: bool,
) -> None:
    """Time a round of stops in their given order.

    STOPS is a list such as 4,17,23,4 or a table with a column node, or lon and lat, and optionally name, dwell
    (or dwell_min), opens and closes. Each leg leaves when the last stop ends.
    """
    from tdroute.jobs.answers.cells import Cells
    from tdroute.jobs.answers.stops import read_stops

    if output == "-" and as_json:
        raise click.UsageError("With -o -, standard output holds the timetable and nothing else.")
    engine = shared.open_engine(index).on_the_day_of(depart)
    listed = read_stops(engine, stops, snap_within, columns, _ROLES, kerb)
    shared.tell(listed.note())
    shared.tell(listed.unread_columns())
    opens, closes = (
        listed.column(role, Cells.typed_times, engine.calendar.timezone) if listed.has(role) else None
        for role in ("opens", "closes")
    )
    tour = drive_tour(
        engine, listed.ends, depart, _dwells(listed, dwell or 0.0), opens, closes, not turn_round
    )
    nodes = engine.network.ids_of(tour.stops)
    timetable = {"travel_time": tour.travel_times} | {
        name: getattr(tour, name) for name in ("arrive", "wait", "late", "leave")
    }
    if output:
        _write(output, listed, nodes, timetable)
    if as_json:
        facts = {"duration": tour.duration, "stops": unpack_ids(listed.labels), "nodes": nodes}
        click.echo(json.dumps(facts | {name: column.tolist() for name, column in timetable.items()}))
    elif output != "-":
        click.echo("\n".join(_lines(engine.calendar, listed, tour)))


def _dwells(stops: "Stops", usual: float) -> Any:
    role, unit = ("dwell", 1.0) if stops.has("dwell") else ("dwell_min", 60.0)
    if stops.rows is None or not stops.has(role):
        return usual
    seconds = stops.rows.durations(role, unit)
    return np.where(np.isnan(seconds), usual * (np.arange(len(seconds)) > 0), seconds)


def _write(output: str, stops: "Stops", nodes: list[Any], timetable: dict[str, Any]) -> None:
    from tdroute.formats.output.results import table_writer
    from tdroute.jobs.answers.batch import kept_names

    added = ({} if stops.has("node") else {"node": nodes}) | timetable
    names = kept_names(stops.rows.table, list(added), shared.tell) if stops.rows else []
    with table_writer(output, names + list(added)) as write:
        write((stops.rows.columns if stops.rows else []) + list(added.values()))


def _lines(calendar: Calendar, stops: "Stops", tour: Tour) -> list[str]:
    rows = [["Stop", "Drive", "Arrive", "Wait", "Leave", "Late by"]]
    for i, label in enumerate(unpack_ids(stops.labels)):
        drive, wait, late = (
            duration_text(each[i]) if each[i] else "" for each in (tour.travel_times, tour.wait, tour.late)
        )
        rows.append(
            [
                printable(str(label)),
                drive,
                calendar.text(tour.arrive[i]),
                wait,
                calendar.text(tour.leave[i]),
                late,
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    late_at = f" Late at {count:,} of the stops." if (count := np.count_nonzero(tour.late)) else ""
    driving = duration_text(tour.travel_times.sum())
    return [
        *lines,
        "",
        f"The tour takes {duration_text(tour.duration)}, with {driving} on the road.{late_at}",
    ]
