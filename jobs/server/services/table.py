"""OSRM's table service."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.geo import great_circle
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError, no_segment, too_big
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.services.waypoints import find_ends, spots_at, waypoints
from tdroute.query.answers.matrix import METRES, SECONDS, find_matrices, question_of
from tdroute.query.ends.records import Ends
from tdroute.query.engine import Engine
from tdroute.query.locating import find_places
from tdroute.query.stopping.tables import usable_question


def rows_and_columns(request: Request) -> tuple[list[int], list[int]]:
    """As positions among the places. Refuses a table that is too large."""
    count, limits = len(request.places), request.limits
    rows, columns = (request.options.get(name) or list(range(count)) for name in ("sources", "destinations"))
    if (last := max(max(rows), max(columns))) >= count:
        raise RequestError(
            "InvalidOptions", f"There is no coordinate {last}: they are numbered from 0 to {count - 1}."
        )
    if (longer := max(len(rows), len(columns))) > limits.points:
        raise too_big(longer, "sources or destinations", limits.points, "--max-points")
    if len(rows) * len(columns) > limits.cells:
        raise too_big(len(rows) * len(columns), "table cells", limits.cells, "--max-cells")
    return rows, columns


def answer_table(snapshot: Snapshot, request: Request) -> dict[str, Any]:
    (rows, columns), options = rows_and_columns(request), request.options
    (engine, moment), wanted = snapshot.engine_and_time(request), options.get("annotations") or ["duration"]
    ends, is_off = _ends_and_those_off_the_roads(engine, request, rows, columns)
    sources, targets, has_row, has_column = ends[rows], ends[columns], ~is_off[rows], ~is_off[columns]
    asked = question_of(sources[has_row], targets[has_column], moment.seconds, request.backward)
    kinds = {
        f"{name}s": kind for name, kind in (("duration", SECONDS), ("distance", METRES)) if name in wanted
    }
    tables = dict(zip(kinds, find_matrices(engine, asked, tuple(kinds.values()), 1), strict=True))
    if is_off.any():
        tables = {name: _widened(table, has_row, has_column) for name, table in tables.items()}
    used = usable_question(engine, asked)
    sources[has_row], targets[has_column] = (used.ends, used.starts) if request.backward else used[:2]
    answer = {}
    if "fallback_speed" in options:
        places = [np.array(request.places)[side] for side in (rows, columns)]
        if options.get("fallback_coordinate") == "snapped":
            for own, side, is_on in zip(places, (sources, targets), (has_row, has_column), strict=True):
                own[is_on] = np.column_stack([side["lon"], side["lat"]])[is_on]
        answer["fallback_speed_cells"] = _fill_in(tables, places[0], places[1], options["fallback_speed"])
    if "durations" in tables:
        tables["durations"] *= options.get("scale_factor", 1.0)
    answer |= {name: table.round(3) for name, table in tables.items()}
    return answer | waypoints(
        snapshot.roads, request, sources=spots_at(sources), destinations=spots_at(targets)
    )


def _ends_and_those_off_the_roads(
    engine: Engine, request: Request, rows: list[int], columns: list[int]
) -> tuple[Ends, Array]:
    """A grid of destinations, or of sources, may reach far beyond the roads. Such places have their nearest road
    for a waypoint, and no cells: times from there would make a table of swapped coordinates all zeros."""
    ends = find_ends(engine, request)
    if not (is_off := ends["node"] < 0).any():
        return ends, is_off
    is_needed = np.array(
        [radius is not None for radius in request.options.get("radiuses", [None] * len(ends))]
    )
    is_needed[np.intersect1d(rows, columns)] = True
    is_needed[rows] |= is_off[rows].all()
    is_needed[columns] |= len(columns) == 1
    if (is_refused := is_off & is_needed).any():
        raise no_segment(int(is_refused.argmax()))
    lon, lat = np.array(request.places)[is_off].T
    ends[is_off] = find_places(engine.typical, lon, lat, np.inf)
    return ends, is_off


def _widened(table: Array, has_row: Array, has_column: Array) -> Array:
    whole = np.full((len(has_row), len(has_column)), np.inf)
    whole[np.ix_(has_row, has_column)] = table
    return whole


def _fill_in(tables: dict[str, Array], sources: Array, targets: Array, speed: float) -> Array:
    """Give the cells without a route a straight line. Return their rows and columns."""
    rows, columns = np.nonzero(next(iter(tables.values())) == np.inf)
    metres = great_circle(*sources[rows].T, *targets[columns].T)
    for name, table in tables.items():
        table[rows, columns] = metres / speed if name == "durations" else metres
    return np.column_stack([rows, columns])
