"""Turning a map's rules into a network on which every route keeps to them."""

from dataclasses import replace

import numpy as np

from tdroute import marks
from tdroute.arrays import Array
from tdroute.formats import extras, timed_rules
from tdroute.formats.copied_edges import with_edges
from tdroute.formats.networks.rules.copies import Copies, copy_edges
from tdroute.formats.networks.rules.courses import NO_THROUGH
from tdroute.formats.networks.rules.dating import with_timetables
from tdroute.formats.networks.rules.delays import turn_seconds
from tdroute.formats.networks.rules.timetables import UNRULED, Timetables
from tdroute.formats.networks.rules.turns import Ban, Roads, Turns
from tdroute.formats.networks.rules.u_turns import dodging_edges, needless_u_turns
from tdroute.formats.networks.rules.zones import tempting_edges, with_enclaves
from tdroute.formats.options import Options
from tdroute.formats.report import Report
from tdroute.network import Network


def enforced(
    roads: Roads,
    turns: Turns,
    bans: list[Ban],
    timetables: Timetables,
    options: Options,
    report: Report,
    signal_seconds: Array | float = 0.0,
) -> Network:
    """With turn costs, each turn also takes its `signal_seconds`."""
    banned = turns.banned_outright(bans)
    through = np.where(with_enclaves(turns, banned, roads.through == NO_THROUGH), NO_THROUGH, roads.through)
    roads, local = roads._replace(through=through), with_enclaves(turns, banned, through != roads.timetable)
    # While a date shuts the public way to a street, trips get there by local roads. Through traffic keeps its rules.
    if (by_date := _shut_by_date(roads, turns, bans, timetables)).any():
        local = local | with_enclaves(turns, banned | by_date, local)

    needless = needless_u_turns(turns, banned, local)
    if options.turn_costs:
        seconds = turn_seconds(turns) + signal_seconds
    else:
        ever_shut = timetables.ever_shut()[roads.timetable]
        needless &= dodging_edges(turns, bans, banned, local, ever_shut)[turns.came]
        seconds = np.zeros(len(banned))
    seconds[banned | needless] = np.inf

    network = roads.network
    ruled = [*turns.came[seconds > 0], *(edge for ban in bans for edge in ban.edges[:-1])]
    zoned = tempting_edges(network, local, roads.through != NO_THROUGH, network.head[ruled])
    copies = copy_edges(roads, turns, seconds, bans, zoned, timetables)
    _report(network, local, copies, report)
    more = {
        marks.MARKS: network.extras[marks.MARKS] | (local * marks.Mark.LOCAL).astype(np.uint8),
        extras.FREE_FLOW: network.traffic.lows(),
    }
    network = _with_copies(replace(network, extras={**network.extras, **more}), copies)
    if copies.timetable.any():
        network = with_timetables(network, copies.timetable, timetables, options.timezone, report)
    return timed_rules.at_free_flow(network, options.period, report)


def _shut_by_date(roads: Roads, turns: Turns, bans: list[Ban], timetables: Timetables) -> Array:
    """The turns that are banned on some dates, or that lead into an edge which is shut then."""
    shuts = timetables.are_dated() & timetables.ever_shut()
    dated = [ban._replace(timetable=None) for ban in bans if ban.timetable and shuts[ban.timetable]]
    return turns.banned_outright(dated) | shuts[roads.timetable][turns.goes]


def with_bans(network: Network, bans: list[Ban]) -> Network:
    """For a network whose only rules are bans that always hold."""
    if not bans:
        return network
    turns, unruled = Turns(network), np.full(len(network.tail), UNRULED)
    seconds = np.where(turns.banned_outright(bans), np.inf, 0.0)
    zoned = np.zeros(len(network.tail), np.bool_)
    copies = copy_edges(Roads(network, unruled, unruled), turns, seconds, bans, zoned, Timetables())
    return _with_copies(network, copies)


def _with_copies(network: Network, copies: Copies) -> Network:
    copied = copies.original[len(network.tail) :]
    if len(copied):
        network = with_edges(network, copies.original)
        network = replace(network, extras={**network.extras, marks.COPY_OF: copied.astype(np.int32)})
    return replace(network, turns=copies.turns)


def _report(network: Network, local: Array, copies: Copies, report: Report) -> None:
    is_ferry = marks.marked(network, marks.Mark.FERRY)
    counts = {
        "local_edges": (int(local.sum()), "only for trips that start or end there"),
        "ferry_edges": (int(is_ferry.sum()), "of ferries and car trains"),
        "timed_edges": (int(np.count_nonzero(copies.timetable)), "with rules that depend on the time"),
        "copied_edges": (len(copies.original) - len(local), "copies, which keep routes to the rules"),
    }
    report.counts |= {name: count for name, (count, _) in counts.items()}
    if parts := [f"{count:,} {what}" for count, what in counts.values() if count]:
        report.notes.append(f"Edges: {'; '.join(parts)}.")
