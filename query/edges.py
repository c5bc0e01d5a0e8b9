"""An index's directed edges as a table, to map, to join with other data, or to give back as speeds."""

import json
from typing import Any

import numpy as np
import pyarrow as pa

from tdroute import marks
from tdroute.arrays import Array
from tdroute.directed_ids import COLUMN, directed_ids
from tdroute.errors import InputError
from tdroute.formats import extras
from tdroute.formats.output.geoparquet import geo_metadata, line_column
from tdroute.formats.output.lines import route_lines
from tdroute.formats.output.results import id_column
from tdroute.formats.units import KPH
from tdroute.network import Network
from tdroute.precision import SAME_MOMENT
from tdroute.query.answers.routes import Routes
from tdroute.query.engine import Engine
from tdroute.query.timing.crossing import part_times

_A_LITTLE_LATER = 0.5
_GEOARROW = {
    "ARROW:extension:name": "geoarrow.wkb",
    "ARROW:extension:metadata": json.dumps({"crs": "OGC:CRS84"}),
}


def edge_table(engine: Engine, at: Any, load: Array | None) -> pa.Table:
    """A row for each edge but the copies. Without a time, speeds are those at free flow."""
    network, edges = engine.network, np.arange(marks.original_count(engine.network))
    columns = edge_names(network)
    seconds = extras.free_flow(network)[edges] if at is None else _seconds_at(engine, edges, at)
    if network.length is None:
        columns["travel_time"] = pa.array(seconds)
    else:
        metres = network.length[edges]
        with np.errstate(divide="ignore", invalid="ignore"):
            speeds = np.where((seconds > 0) & (metres > 0), metres / seconds / KPH, np.nan)
        columns["length_m"] = pa.array(metres, from_pandas=True)
        columns["speed_kph"] = pa.array(np.where(seconds == np.inf, 0.0, speeds), from_pandas=True)
    if load is not None:
        columns["trips"] = pa.array(load)
    return with_lines(pa.table(columns), network, edges)


def edge_names(network: Network) -> dict[str, pa.Array]:
    """The columns that say which road each original edge is."""
    edges, nodes = np.arange(marks.original_count(network)), id_column(network.nodes)
    columns = {
        COLUMN: directed_ids(network),
        "source": nodes.take(network.tail[edges]),
        "target": nodes.take(network.head[edges]),
    }
    if network.edge_ids is not None:
        columns["edge"] = id_column(network.edge_ids[edges])
    if marks.ROAD_NAME in network.extras:
        columns["name"] = pa.array(marks.road_names(network, edges), pa.string())
    if extras.ROAD_CLASS in network.extras:
        classes = id_column(network.extras[extras.CLASS_NAMES])
        columns["class"] = classes.take(network.extras[extras.ROAD_CLASS][edges])
    return columns


def with_lines(table: pa.Table, network: Network, edges: Array) -> pa.Table:
    """The table with a `geometry`, if the network has coordinates, marked for GeoParquet and for GeoArrow."""
    if network.lon is None:
        return table
    whole = np.tile([0.0, 1.0], (len(edges), 1))
    lines = line_column(*route_lines(network, network.tail[edges], np.ones_like(edges), edges, whole))
    table = table.append_column(pa.field("geometry", lines.type, metadata=_GEOARROW), lines)
    return table.replace_schema_metadata(geo_metadata("geometry", network.lon))


def load_of(engine: Engine, routes: Routes, counts: Array | None = None) -> Array:
    """How many of the routes drive on each original edge, or on a part of it. Each stands for so many trips."""
    if not isinstance(routes, Routes) or not np.array_equal(routes._network.tail, engine.network.tail):
        raise InputError("Give as the load what `routes` of this index has returned.")
    paths, network = routes._paths, engine.network
    edges = marks.originals_of(network, paths.edges)
    weights = None if counts is None else np.repeat(counts, paths.found["edges"])
    return np.bincount(edges, weights, marks.original_count(network))


def _seconds_at(engine: Engine, edges: Array, at: Any) -> Array:
    """Infinite for an edge that nobody may enter then."""
    engine = engine.on_the_day_of(at := engine.calendar.pinned(at))
    time, timing = engine.calendar.moment(at), engine.router.timing
    now, later = (part_times(timing, edges, 1.0, time + delay, False) for delay in (0, _A_LITTLE_LATER))
    return np.where(later + _A_LITTLE_LATER <= now + 10 * SAME_MOMENT, np.inf, now)
