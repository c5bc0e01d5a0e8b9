"""`tdroute tour`."""

import json
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from tdroute.arrays import Array
from tdroute.ids import unpack_ids
from tdroute.jobs.cli import query_options as shared
from tdroute.jobs.running.phrases import printable
from tdroute.query.answers.tour import Tour, Wishes, drive_tour, drive_tours, rows_by_vehicle
from tdroute.query.calendar import Calendar, duration_text
from tdroute.query.engine import Engine
from tdroute.query.locating import VEHICLE_NAMES

if TYPE_CHECKING:
    from tdroute.jobs.answers.stops import Stops

_COLUMNS = ("travel_time", "arrive", "wait", "late", "leave")
_DWELLS = ("dwell", "dwelltime", "service", "servicetime", "serviceduration", "duration")
_ROLES = {
    "dwell": " ".join(name + unit for unit in ("", "s", "sec", "seconds") for name in _DWELLS),
    "dwell_min": " ".join(name + unit for unit in ("min", "mins", "minutes") for name in _DWELLS),
    "opens": "opens open opensat opening earliest twearly twstart windowstart readytime",
    "closes": "closes close closesat closing latest twlate twend windowend duetime",
    "vehicle": " ".join(VEHICLE_NAMES),
}


@click.command("tour", cls=shared.WithNodes)
@click.argument("index")
@click.argument("stops")
@click.option("--depart", metavar="TIME", required=True, help="When the tour starts at its first stop.")
@click.option(
    "--dwell", type=shared.Duration(), help="At each later stop that has none of its own, such as 5min."
)
@click.option(
    "--optimise", "--optimize", is_flag=True, help="Take the order that is least late, and ends soonest."
)
@click.option("--keep-last", is_flag=True, help="With --optimise, end at the last stop.")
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
    optimise: bool,
    keep_last: bool,
    turn_round: bool,
    output: str | None,
    as_json: bool,
    columns: tuple[str, ...],
    snap_within: float,
    kerb: bool,
) -> None:
    """Time a round of stops, in their given order or in the best one.

    STOPS is a list such as 4,17,23,4 or a table with a column node, or lon and lat, and optionally name, dwell
    (or dwell_min), opens, closes, kerb and vehicle. Each leg leaves when the last stop ends. Each vehicle gets a
    tour of its own.
    """
    from tdroute.jobs.answers.cells import Cells
    from tdroute.jobs.answers.stops import moved_note, read_stops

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
    vehicles = listed.rows.ids("vehicle").to_pylist() if listed.rows and listed.has("vehicle") else None
    wishes = Wishes(
        _dwells(listed, vehicles, dwell or 0.0), opens, closes, optimise, keep_last, not turn_round
    )
    tours = (
        drive_tours(engine, listed.ends, vehicles, depart, wishes)
        if vehicles
        else {None: drive_tour(engine, listed.ends, depart, wishes)}
    )
    order = np.concatenate([tour.order for tour in tours.values()])
    used = np.concatenate([tour._ends for tour in tours.values()])
    shared.tell(moved_note(listed.ends, used[order.argsort()], "stop"))
    if output:
        nodes = [node for tour in tours.values() for node in engine.network.ids_of(tour.stops)]
        timetable = {
            name: np.concatenate([_timetable(tour)[name] for tour in tours.values()]) for name in _COLUMNS
        }
        _write(output, listed, order, ({} if listed.has("node") else {"node": nodes}) | timetable)
    if as_json:
        facts = [{"vehicle": name} | _facts(engine, listed, tour) for name, tour in tours.items()]
        click.echo(json.dumps({"tours": facts} if vehicles else _facts(engine, listed, tours[None])))
    elif output != "-":
        titles = [[printable(f"Vehicle {name}")] if vehicles else [] for name in tours]
        pages = (
            title + _lines(engine.calendar, listed, tour)
            for title, tour in zip(titles, tours.values(), strict=True)
        )
        click.echo("\n\n".join(map("\n".join, pages)))


def _dwells(stops: "Stops", vehicles: list[str] | None, usual: float) -> Any:
    role, unit = ("dwell", 1.0) if stops.has("dwell") else ("dwell_min", 60.0)
    if stops.rows is None or not stops.has(role):
        return usual
    seconds, gaps = stops.rows.durations(role, unit), np.full(len(stops.ends), usual)
    gaps[[rows[0] for rows in rows_by_vehicle(vehicles, len(gaps)).values()] if vehicles else 0] = 0.0
    return np.where(np.isnan(seconds), gaps, seconds)


def _timetable(tour: Tour) -> dict[str, Array]:
    return dict(
        zip(_COLUMNS, (tour.travel_times, tour.arrive, tour.wait, tour.late, tour.leave), strict=True)
    )


def _facts(engine: Engine, stops: "Stops", tour: Tour) -> dict[str, Any]:
    facts = {"duration": tour.duration, "stops": unpack_ids(stops.labels[tour.order])}
    facts |= {"nodes": engine.network.ids_of(tour.stops), "order": tour.order}
    return facts | {name: column.tolist() for name, column in _timetable(tour).items()}


def _write(output: str, stops: "Stops", order: Array, added: dict[str, Any]) -> None:
    from tdroute.formats.output.results import table_writer
    from tdroute.jobs.answers.batch import kept_names

    names = kept_names(stops.rows.table, list(added), shared.tell) if stops.rows else []
    with table_writer(output, names + list(added)) as write:
        write(
            [column.take(order) for column in (stops.rows.columns if stops.rows else [])]
            + list(added.values())
        )


def _lines(calendar: Calendar, stops: "Stops", tour: Tour) -> list[str]:
    rows = [["Stop", "Drive", "Arrive", "Wait", "Leave", "Late by"]]
    for i, label in enumerate(unpack_ids(stops.labels[tour.order])):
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
