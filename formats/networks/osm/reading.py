"""The stages of reading a map."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tdroute import marks
from tdroute.arrays import Array
from tdroute.formats import extras, timed_rules
from tdroute.formats.copied_edges import with_edges
from tdroute.formats.networks.osm.access import REASONS
from tdroute.formats.networks.osm.conditions import Conditions
from tdroute.formats.networks.osm.copies import Copies, copy_edges
from tdroute.formats.networks.osm.delays import turn_seconds, with_signals_between_junctions
from tdroute.formats.networks.osm.edges import Roads, cut_into_edges
from tdroute.formats.networks.osm.hours import Timetables
from tdroute.formats.networks.osm.meaning import NO_THROUGH, Interpreter
from tdroute.formats.networks.osm.restrictions import barrier_bans, restriction_bans
from tdroute.formats.networks.osm.scanning import Extract, scan
from tdroute.formats.networks.osm.turns import Turns
from tdroute.formats.networks.osm.u_turns import dodging_edges, needless_u_turns
from tdroute.formats.networks.osm.vehicles import vehicle_of
from tdroute.formats.networks.osm.zones import tempting_edges, with_enclaves
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted, quoted
from tdroute.network import Network


def read_osm(path: Path, options: Options, report: Report) -> Network:
    interpreter = Interpreter(vehicle_of(options))
    extract, timetables = scan(path, interpreter), interpreter.timetables
    roads = cut_into_edges(extract, path, interpreter.vehicle.kind, report)
    _report_dropped(extract, interpreter.vehicle.kind, report)
    if options.turn_costs:
        roads = roads._replace(network=with_signals_between_junctions(roads, extract.signals))

    turns = Turns(roads.network)
    bans = restriction_bans(turns, extract.restrictions, report)
    bans += barrier_bans(turns, extract.passages, report)
    banned = turns.banned_outright(bans)
    roads, local = _with_zones(roads, extract, turns, banned)

    needless = needless_u_turns(turns, banned, local)
    if options.turn_costs:
        seconds = turn_seconds(roads, turns, extract.signals)
    else:
        ever_shut = timetables.ever_shut()[roads.timetable]
        needless &= dodging_edges(turns, bans, banned, local, ever_shut)[turns.came]
        seconds = np.zeros(len(banned))
    seconds[banned | needless] = np.inf

    ruled = [*turns.came[seconds > 0], *(edge for ban in bans for edge in ban.edges[:-1])]
    zoned = tempting_edges(roads.network, local, roads.through != NO_THROUGH, roads.network.head[ruled])
    copies = copy_edges(roads, turns, seconds, bans, zoned, timetables)
    _report_rules(roads, local, copies, report)
    _report_conditions(interpreter.conditions, report)
    return _finished(roads.network, local, copies, timetables, options, report)


def _with_zones(roads: Roads, extract: Extract, turns: Turns, banned: Array) -> tuple[Roads, Array]:
    """The roads, and which are local at any hour. A private gate makes the edges on both sides of it local."""
    network = roads.network
    is_gate = np.isin(network.nodes, [node for node, passage in extract.passages.items() if passage.local])
    through = np.where(is_gate[network.tail] | is_gate[network.head], NO_THROUGH, roads.through)
    through[with_enclaves(turns, banned, through == NO_THROUGH)] = NO_THROUGH
    return roads._replace(through=through), with_enclaves(turns, banned, through != roads.timetable)


def _finished(
    network: Network, local: Array, copies: Copies, timetables: Timetables, options: Options, report: Report
) -> Network:
    more = {
        marks.MARKS: network.extras[marks.MARKS] | (local * marks.Mark.LOCAL).astype(np.uint8),
        extras.FREE_FLOW: network.traffic.lows(),
    }
    copied = copies.original[len(network.tail) :]
    network = replace(network, extras={**network.extras, **more})
    if len(copied):
        network = with_edges(network, copies.original)
    more = {marks.COPY_OF: copied.astype(np.int32)} if len(copied) else {}
    if copies.timetable.any():
        more |= {
            timed_rules.TIMETABLE: copies.timetable,
            timed_rules.WINDOWS: timetables.windows(copies.timetable),
        }
    network = replace(network, turns=copies.turns, extras={**network.extras, **more})
    return timed_rules.at_free_flow(network, options.period, report)


def _report_dropped(extract: Extract, kind: str, report: Report) -> None:
    dropped = {reason: count for reason, count in extract.dropped.most_common() if count}
    report.counts |= {f"ways_dropped_{reason}": count for reason, count in dropped.items()}
    if dropped:
        reasons = ", ".join(f"{count:,} {REASONS[reason]}" for reason, count in dropped.items())
        report.notes.append(
            f"Left out {counted(sum(dropped.values()), 'way')} that a {kind} cannot use: {reasons}."
        )


def _report_rules(roads: Roads, local: Array, copies: Copies, report: Report) -> None:
    is_ferry = marks.marked(roads.network, marks.Mark.FERRY)
    counts = {
        "local_edges": (int(local.sum()), "only for trips that start or end there"),
        "ferry_edges": (int(is_ferry.sum()), "of ferries and car trains"),
        "timed_edges": (int(np.count_nonzero(copies.timetable)), "with rules that depend on the hour"),
        "copied_edges": (len(copies.original) - len(local), "copies, which keep routes to the rules"),
    }
    report.counts |= {name: count for name, (count, _) in counts.items()}
    if parts := [f"{count:,} {what}" for count, what in counts.values() if count]:
        report.notes.append(f"Edges: {'; '.join(parts)}.")


def _report_conditions(conditions: Conditions, report: Report) -> None:
    unexpressed = [(owner, tag) for owner, tags in conditions.unexpressed.items() for tag in tags]
    report.counts["conditions_not_weekly"] = len(unexpressed)
    if unexpressed:
        examples = "; ".join(f"{owner}: {quoted(tag)}" for owner, tag in unexpressed[:3])
        report.notes.append(
            f"Not honoured: {counted(len(unexpressed), 'condition')} that a weekly clock cannot express ({examples})."
        )
    if holidays := len(conditions.with_holidays):
        report.notes.append(f"Holidays count as ordinary days, in {counted(holidays, 'timed rule')}.")
