"""The stages of reading a map."""

from pathlib import Path

import numpy as np

from tdroute.formats.networks.osm import signals
from tdroute.formats.networks.osm.access import REASONS
from tdroute.formats.networks.osm.edges import cut_into_edges, turns_of
from tdroute.formats.networks.osm.meaning import Interpreter
from tdroute.formats.networks.osm.restrictions import barrier_bans, restriction_bans
from tdroute.formats.networks.osm.scanning import Extract, scan
from tdroute.formats.networks.rules.courses import NO_THROUGH
from tdroute.formats.networks.rules.enforcing import enforced
from tdroute.formats.networks.rules.timetables import UNRULED, Timetables
from tdroute.formats.networks.rules.turns import Roads
from tdroute.formats.networks.rules.vehicles import vehicle_of
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted
from tdroute.network import Network


def read_osm(path: Path, options: Options, report: Report) -> Network:
    interpreter = Interpreter(vehicle_of(options))
    extract, timetables = scan(path, interpreter), interpreter.timetables
    roads = _with_gates(cut_into_edges(extract, path, interpreter.vehicle.kind, report), extract, timetables)
    _report_dropped(extract, interpreter.vehicle.kind, report)
    if options.turn_costs:
        roads = roads._replace(network=signals.with_signals_between_junctions(roads.network, extract.signals))

    turns = turns_of(roads.network)
    bans = restriction_bans(turns, extract.restrictions, report)
    bans += barrier_bans(turns, extract.passages, report)
    interpreter.omissions.tell(report)
    waits = signals.seconds_at_heads(roads.network, extract.signals)[turns.came]
    return enforced(roads, turns, bans, timetables, options, report, waits)


def _with_gates(roads: Roads, extract: Extract, timetables: Timetables) -> Roads:
    """A private gate makes the edges on both sides of it local.

    One that is private at some hours does so for the edges that lead on from it, in those hours.
    """
    network = roads.network
    gates = {node: each.through for node, each in extract.passages.items() if each.through != UNRULED}
    is_private = np.isin(network.nodes, [node for node, through in gates.items() if through == NO_THROUGH])
    through = np.where(is_private[network.tail] | is_private[network.head], NO_THROUGH, roads.through)
    tails = network.nodes[network.tail]
    for edge in np.flatnonzero(np.isin(tails, list(gates)) & (through != NO_THROUGH)).tolist():
        through[edge] = timetables.both(through[edge], gates[tails[edge]])
    return roads._replace(through=through)


def _report_dropped(extract: Extract, kind: str, report: Report) -> None:
    dropped = {reason: count for reason, count in extract.dropped.most_common() if count}
    report.counts |= {f"ways_dropped_{reason}": count for reason, count in dropped.items()}
    if dropped:
        reasons = ", ".join(f"{count:,} {REASONS[reason]}" for reason, count in dropped.items())
        report.notes.append(
            f"Left out {counted(sum(dropped.values()), 'way')} that a {kind} cannot use: {reasons}."
        )
