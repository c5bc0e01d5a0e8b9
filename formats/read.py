"""Reading a network from any source, and laying traffic on it."""

import importlib
from dataclasses import replace
from typing import Any

from tdroute.clock import parse_period
from tdroute.formats import extras, files
from tdroute.formats.options import ColumnNames, Options, named_columns
from tdroute.formats.recognise import recognise
from tdroute.formats.report import Report
from tdroute.network import Network

_READERS = {
    "table": ("edge_table", "read_edge_table"),
    "tpgr": ("tpgr", "read_tpgr"),
    "dimacs": ("dimacs", "read_dimacs"),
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
) -> tuple[Network, Report]:
    """A FIFO network, and the report of what was read."""
    seconds = None if period is None else parse_period(period)
    options = Options(seconds, named_columns(columns), length_unit, speed_unit, bin_width, crs, timezone)
    report = Report()
    if isinstance(source, Network):
        network, report.format = source, "network"
    else:
        report.format = format or (recognise(files.existing(source)) if files.is_path(source) else "table")
        module, name = _READERS[report.format]
        reader = getattr(importlib.import_module(f"tdroute.formats.{module}"), name)
        network = reader(files.existing(source) if files.is_path(source) else source, options, report)
    if nodes is not None:
        from tdroute.formats.nodes import with_coordinates

        network = with_coordinates(network, nodes, options, report)
    network = replace(network, extras={**network.extras, extras.FREE_FLOW: extras.free_flow(network)})
    network, report.repaired = network.with_fifo(strict)
    report.describe(network)
    return network, report
