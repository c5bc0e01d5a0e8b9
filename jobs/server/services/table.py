"""OSRM's table service."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.geo import great_circle
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError, too_big
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.services.waypoints import spots_of, waypoints
from tdroute.query.answers.matrix import METRES, SECONDS, find_matrices, question_of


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
    (engine, moment), wanted = snapshot.engine_and_time(request), options.get("annotations", ["duration"])
    spots, listed = spots_of(engine, request)
    asked = question_of(spots[rows], spots[columns], moment.seconds, request.backward)
    kinds = {
        f"{name}s": kind for name, kind in (("duration", SECONDS), ("distance", METRES)) if name in wanted
    }
    tables = dict(zip(kinds, find_matrices(engine, asked, tuple(kinds.values()), 1), strict=True))
    answer = {}
    if "fallback_speed" in options:
        is_snapped = options.get("fallback_coordinate") == "snapped"
        places = np.column_stack([spots["lon"], spots["lat"]]) if is_snapped else np.array(request.places)
        answer["fallback_speed_cells"] = _fill_in(
            tables, places[rows], places[columns], options["fallback_speed"]
        )
    if "durations" in tables:
        tables["durations"] *= options.get("scale_factor", 1.0)
    answer |= {name: table.round(3) for name, table in tables.items()}
    return answer | waypoints(
        snapshot.roads, request, sources=[listed[i] for i in rows], destinations=[listed[i] for i in columns]
    )


def _fill_in(tables: dict[str, Array], sources: Array, targets: Array, speed: float) -> Array:
    """Give the cells without a route a straight line. Return their rows and columns."""
    rows, columns = np.nonzero(next(iter(tables.values())) == np.inf)
    metres = great_circle(*sources[rows].T, *targets[columns].T)
    for name, table in tables.items():
        table[rows, columns] = metres / speed if name == "durations" else metres
    return np.column_stack([rows, columns])
