"""The stages of reading a map."""

from pathlib import Path

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.networks.osm import signals
from tdroute.formats.networks.osm.access import REASONS
from tdroute.formats.networks.osm.edges import cut_into_edges, turns_of
from tdroute.formats.networks.osm.meaning import Interpreter
from tdroute.formats.networks.osm.restrictions import barrier_bans, restriction_bans
from tdroute.formats.networks.osm.scanning import Extract, scan
from tdroute.formats.networks.rules.enforcing import enforced
from tdroute.formats.networks.rules.gates import with_gates
from tdroute.formats.networks.rules.timetables import UNRULED
from tdroute.formats.networks.rules.vehicles import vehicle_of
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted
from tdroute.network import Network


def read_osm(path: Path, options: Options, report: Report) -> Network:
    interpreter = Interpreter(vehicle_of(options))
    extract, timetables = scan(path, interpreter), interpreter.timetables
    roads = cut_into_edges(extract, path, interpreter.vehicle.kind, report)
    _report_dropped(extract, interpreter.vehicle.kind, report)
    if options.turn_costs:
        roads = roads._replace(network=signals.with_signals_between_junctions(roads.network, extract.signals))

    turns = turns_of(roads.network)
    bans = restriction_bans(turns, extract.restrictions, report)
    bans += barrier_bans(turns, extract.passages, report)
    roads, at_gates = with_gates(roads, turns, bans, _gates(roads.network, extract), timetables)
    interpreter.omissions.tell(report)
    waits = signals.seconds_at_heads(roads.network, extract.signals)[turns.came]
    return enforced(roads, turns, bans + at_gates, timetables, options, report, waits)


def _gates(network: Network, extract: Extract) -> Array:
    """Each node's timetable for through traffic, where that differs from everybody's."""
    gates = {node: each.through for node, each in extract.passages.items() if each.through != UNRULED}
    at_gates = np.isin(network.nodes, list(gates))
    through = np.full(len(network.nodes), UNRULED)
    through[at_gates] = [gates[node] for node in network.nodes[at_gates].tolist()]
    return through


def _report_dropped(extract: Extract, kind: str, report: Report) -> None:
    dropped = {reason: count for reason, count in extract.dropped.most_common() if count}
    report.counts |= {f"ways_dropped_{reason}": count for reason, count in dropped.items()}
    if dropped:
        reasons = ", ".join(f"{count:,} {REASONS[reason]}" for reason, count in dropped.items())
        report.notes.append(
            f"Left out {counted(sum(dropped.values()), 'way')} that a {kind} cannot use: {reasons}."
        )
