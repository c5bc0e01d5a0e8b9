"""Reading a network from any source, and laying traffic on it."""

import importlib
from dataclasses import replace
from typing import Any

import numpy as np

from tdroute.errors import InputError
from tdroute.formats import extras, geo, timed_rules
from tdroute.formats.functions import with_period
from tdroute.formats.networks.driving_side import with_driving_side
from tdroute.formats.opening import files
from tdroute.formats.opening.recognise import recognise
from tdroute.formats.options import ColumnNames, Options, named_columns
from tdroute.formats.report import Report
from tdroute.formats.special_days import check_period, with_special_days
from tdroute.formats.units import is_share
from tdroute.network import Network
from tdroute.times.durations import parse_period
from tdroute.times.zones import zone_at

_READERS = {
    "table": ("edge_table", "read_edge_table"),
    "osm": ("osm", "read_osm"),
    "graphml": ("graphml", "read_graphml"),
    "networkx": ("graphs", "read_graph"),
    "gmns": ("gmns", "read_gmns"),
    "matsim": ("matsim", "read_matsim"),
    "sumo": ("sumo", "read_sumo"),
    "tpgr": ("tpgr", "read_tpgr"),
    "tntp": ("tntp", "read_tntp"),
    "dimacs": ("dimacs", "read_dimacs"),
}
_SYNONYMS = {
    "csv": "table",
    "parquet": "table",
    "gis": "table",
    "overture": "table",
    "pbf": "osm",
    "osmnx": "graphml",
}


def read_network(
    source: Any,
    *,
    format: str | None = None,
    nodes: Any = None,
    period: str | float | None = None,
    strict: bool = False,
    speeds: Any = None,
    factors: Any = None,
    closures: Any = None,
    columns: ColumnNames = None,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    bin_width: str | float | None = None,
    crs: str | None = None,
    timezone: str | None = None,
    patterns: Any = None,
    vehicle: str | None = None,
    height: float | None = None,
    width: float | None = None,
    weight: float | None = None,
    turn_costs: bool = False,
    first_day: str | None = None,
    special_days: Any = None,
    encoding: str | None = None,
) -> tuple[Network, Report]:
    """A FIFO network with its traffic, and the report of what was read and matched.

    Args:
        source: A path, a DataFrame, GeoDataFrame or Arrow table, a NetworkX graph, or a `Network`.
        format: table, osm, graphml, gmns, matsim, sumo, tpgr, tntp or dimacs. By default, told by content.
        nodes: A table of id, lon and lat, or a DIMACS .co file.
        period: "day", "week", "none" or seconds. By default, what the input suggests.
        strict: Refuse an edge on which leaving later arrives earlier, and do not let drivers wait there.
        speeds: Speeds or times in bins: a source, a list of them, or OSRM files by time, `{"08:00": path}`.
        factors: A table of slow-downs by road class and hour, or a list of them.
        closures: A table of closed roads, or a list of them.
        columns: The names of columns that are not recognised, by role: `{"source": "A"}`. The role
            "ignore" takes a list.
        length_unit: The unit of the network's lengths, whatever the input declares.
        speed_unit: The unit of speeds for which the input names none; "s" or "min" if they are times.
        bin_width: How long each speed or factor holds, such as "15min", or "next".
        crs: The coordinate system, if the input does not name it.
        timezone: The local zone, for timestamps in UTC. By default, that of the coordinates.
        patterns: A table of day or week patterns, which `speeds` refers to by id.
        vehicle: For OpenStreetMap and Overture: "car", the default, "van" or "truck".
        height: The vehicle's, in metres, if it is not the usual one of its kind.
        width: Likewise.
        weight: Likewise, in tonnes.
        turn_costs: Add delays for turns and signals to a map that has no measured speeds.
        first_day: Where days are numbers, the one with the lowest: "mon", "sun", or such as "sun=1".
        special_days: A table of `date` and `runs_as`, a code such as "US" or "DE-BW", or a list of them.
        encoding: That of the text files, such as "cp1250". By default, told from their bytes.
    """
    seconds = None if period is None else parse_period(period)
    units = (length_unit, speed_unit, bin_width, crs, timezone)
    named = named_columns(columns)
    options = Options(seconds, named, *units, patterns, vehicle, height, width, weight, turn_costs)
    options = replace(options, first_day=first_day)
    if patterns is not None and speeds is None:
        raise InputError("--patterns needs --speeds: the table that gives each road its patterns.")
    report = Report()
    with files.encoded_as(encoding):
        source = files.opened(source) if files.is_path(source) else source
        report.format = _format_of(source, format)
        # Shares of free flow are a unit of patterns only.
        own = replace(options, speed_unit=None) if patterns is not None and is_share(speed_unit) else options
        if nodes is not None:
            from tdroute.formats.networks.nodes import read_places

            places = read_places(nodes, options, report)
            own = replace(own, places=places, timezone=timezone or zone_at(places.lon, places.lat))
        network = source if isinstance(source, Network) else _read(source, own, report)
        # Only its columns tell that a table is Overture's.
        if report.format not in ("osm", "overture") and (
            turn_costs or (vehicle, height, width, weight) != (None,) * 4
        ):
            raise InputError(
                "A vehicle, its measures and turn costs apply to OpenStreetMap and Overture maps only."
            )
        if own.places is not None:
            network = own.places.on(network, report)
            if report.format == "table" and length_unit is None:
                _check_lengths(network, source)
        if report.format != "osm":  # Its ways may have a side of their own.
            network = with_driving_side(network)
        if special_days is not None:
            network = with_special_days(network, special_days, options, report)
        whole = replace(network, extras={**network.extras, extras.FREE_FLOW: extras.free_flow(network)})
        network = timed_rules.bare(whole)
        if seconds is not None:
            network = replace(network, traffic=with_period(network.traffic, seconds))
        network, report.repaired = network.with_fifo(strict)
        if report.format == "gmns":
            speeds = _with_link_times(source, speeds)
        if not (speeds is None and factors is None and closures is None):
            options = replace(options, timezone=timezone or zone_at(network.lon, network.lat))
            network = _with_traffic(network, options, report, speeds, factors, closures)
            whole = replace(whole, extras={**whole.extras, **_hidden(network)})
    network = timed_rules.with_rules(whole, network.traffic)
    check_period(network, report)
    named.refuse_unused()
    report.describe(network)
    return network, report


def _format_of(source: Any, format: str | None) -> str:
    if isinstance(source, Network):
        return "network"
    if not files.is_path(source):
        return "networkx" if hasattr(source, "is_multigraph") else "table"
    name = format.strip().lower() if format else recognise(source)
    name = _SYNONYMS.get(name, name)
    if format is None and name not in _READERS:
        raise InputError(f"{source} holds traffic, not a network. Give it as --speeds, with its network.")
    if name not in _READERS or name == "networkx":
        known = ", ".join(name for name in _READERS if name != "networkx")
        raise InputError(f"'{format}' is not a format. Choose from {known}.")
    return name


def _read(source: Any, options: Options, report: Report) -> Network:
    module, name = _READERS[report.format]
    reader = getattr(importlib.import_module(f"tdroute.formats.networks.{module}"), name)
    network: Network = reader(source.path if report.format == "osm" else source, options, report)
    if len(network.tail) == 0:
        raise InputError(f"{source} has no edges.")
    return network


def _check_lengths(network: Network, source: Any) -> None:
    if network.length is not None and network.lon is not None and network.lat is not None:
        lon, lat, tail, head = network.lon, network.lat, network.tail, network.head
        straight = geo.great_circle(lon[tail], lat[tail], lon[head], lat[head])
        unit = float(network.extras.get(extras.LENGTH_UNIT, [1.0])[0])
        geo.check_lengths(
            network.length, straight, unit, str(source) if files.is_path(source) else "The table"
        )


def _with_link_times(source: Any, speeds: Any) -> Any:
    """A GMNS folder's link_tod.csv lies under the user's own speeds."""
    from tdroute.formats.networks import gmns_tables
    from tdroute.formats.traffic.sources import listed

    path = gmns_tables.find_table(gmns_tables.folder_of(files.existing(source)), "link_tod")
    return speeds if path is None else [path, *listed(speeds)]


def _with_traffic(network: Network, options: Options, report: Report, *sources: Any) -> Network:
    from tdroute.formats.traffic import laying, reopening
    from tdroute.formats.traffic.hours import record_hours
    from tdroute.formats.traffic.matching import Matcher
    from tdroute.formats.traffic.sources import read_layers

    layers = read_layers(Matcher(network), options, report, *sources)
    if options.period is None:
        period = laying.period_for(network.traffic, layers)
        network = replace(network, traffic=with_period(network.traffic, period))
    record_hours(layers, network.traffic.period, options.period is not None)
    edges = np.arange(len(network.tail))
    traffic = laying.lay(network, layers, edges, options.period is not None)
    kept = reopening.remembering(network.extras, reopening.unclosed(network), layers, edges, traffic)
    return replace(network, traffic=traffic, extras=kept)


def _hidden(network: Network) -> dict[str, Any]:
    return {name: array for name, array in network.extras.items() if name.startswith(extras.UNCLOSED)}
