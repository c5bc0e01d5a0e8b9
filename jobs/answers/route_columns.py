"""The columns that `batch --routes` adds."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from tdroute.errors import InputError
from tdroute.formats.output.geoparquet import geo_metadata, line_column
from tdroute.formats.output.lines import route_lines
from tdroute.query.answers.routes import Routes
from tdroute.query.engine import Engine


def route_names(engine: Engine) -> list[str]:
    return ["nodes"] if engine.network.lon is None else ["nodes", "geometry"]


def route_metadata(engine: Engine, output: Any, say: Callable[[str], None]) -> dict[str, str] | None:
    if not str(output).lower().endswith(".parquet"):
        raise InputError("--routes writes lists and lines, which need a Parquet file. Add -o NAME.parquet.")
    if engine.network.lon is None:
        say("The index has no coordinates, so the routes get their nodes but no lines.")
        return None
    return geo_metadata("geometry", engine.network.lon)


def route_columns(engine: Engine, routes: Routes) -> dict[str, pa.Array]:
    """They are null for a trip that has no route."""
    is_lost, found = routes.travel_times == np.inf, routes._paths.found
    kind = pa.int64() if engine.has_integer_ids else pa.string()
    nodes = pa.LargeListArray.from_arrays(
        routes.offsets, pa.array(engine.network.ids_of(routes.nodes), kind), mask=pa.array(is_lost)
    )
    if engine.network.lon is None:
        return {"nodes": nodes}
    first, stretches = np.where(is_lost, -1, found["node"]), np.column_stack([found["start"], found["end"]])
    lines = route_lines(engine.network, first, found["edges"], routes._paths.edges, stretches)
    return {"nodes": nodes, "geometry": line_column(*lines)}
