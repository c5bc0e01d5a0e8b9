"""GMNS's movement.csv and movement_tod.csv: the turns that are allowed, and when."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.formats import timed_rules
from tdroute.formats.copied_edges import with_edges
from tdroute.formats.networks import gmns_tables, roads
from tdroute.formats.networks.gmns_hours import overrides_of
from tdroute.formats.networks.rules import week
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.audit import record
from tdroute.formats.tables.labels import find_texts, join
from tdroute.formats.tables.table import Batch
from tdroute.network import Network

Turn = tuple[int, int]
Costs = list[tuple[float, int]]
"""Seconds, and when a turn can be made in that time."""

_ROLES = {
    "id": "mvmtid",
    "node": "nodeid",
    "from": "iblinkid",
    "to": "oblinkid",
    "penalty": "penalty",
    "uses": "alloweduses",
}


def with_movements(
    network: Network,
    node_ids: pa.Array,
    link_ids: pa.Array,
    row: Array,
    folder: Path,
    report: Report,
) -> Network:
    """A link that has movements may be left by those alone. Edge `e` runs along the link `row[e]`."""
    moves = gmns_tables.read_rows(folder, "movement", _ROLES, "node", "from", "to")
    if not moves:
        return network
    node, size = find_texts(node_ids, moves.ids("node")), len(node_ids)

    def edges(role: str, ends: Array) -> Array:
        link, found = find_texts(link_ids, moves.ids(role)), np.full(len(node), -1)
        move, edge = join(np.where((link < 0) | (node < 0), -1, link * size + node), row * size + ends)
        found[move] = edge
        return found

    arriving, leaving = edges("from", network.head), edges("to", network.tail)
    penalty, for_cars = _rules(moves, folder)
    penalty, for_cars = np.nan_to_num(penalty, posinf=np.inf), for_cars != 0
    usable = (arriving >= 0) & (leaving >= 0)
    timed = _over_the_week(moves, penalty, for_cars, folder, report)
    costs: dict[Turn, Costs] = defaultdict(list)
    for move in np.flatnonzero(usable).tolist():
        turn = int(arriving[move]), int(leaving[move])
        costs[turn] += timed.get(move, [(penalty[move] if for_cars[move] else np.inf, week.ALWAYS)])
    record(moves.table, report)
    report.counts |= {"movements": len(node), "movements_unmatched": int(np.count_nonzero(~usable))}
    if not usable.all():
        report.notes.append(
            f"Of {counted(len(node), 'movement')}, {np.count_nonzero(~usable):,} join no links for cars at "
            f"their node, such as {moves.table.where(moves.lines[np.argmin(usable)])}."
        )
    return _with_turns(network, costs)


def _rules(rows: Batch, folder: Path) -> tuple[Array, Array]:
    """Each row's penalty, and 1 if it is for cars or else 0; NaN where it does not say."""
    penalty = rows.amounts("penalty") if "penalty" in rows.table else np.full(len(rows), np.nan)
    return penalty, gmns_tables.admits_cars(rows, folder)


def _over_the_week(
    moves: Batch, penalty: Array, for_cars: Array, folder: Path, report: Report
) -> dict[int, Costs]:
    """The seconds of each timed movement."""
    rows = gmns_tables.read_rows(folder, "movement_tod", _ROLES | gmns_tables.WHEN, "id")
    if not rows:
        return {}
    moves.table.require("id")
    move = find_texts(moves.text("id"), rows.ids("id"))
    rows.refuse(move < 0, "id", "is not in movement.csv")
    rules = _rules(rows, folder)
    seconds = np.where(np.isnan(rules[0]), penalty[move], rules[0])
    seconds[np.where(np.isnan(rules[1]), ~for_cars[move], rules[1] == 0)] = np.inf
    timed: dict[int, Costs] = {}
    for own, overrides in overrides_of(rows, move, folder).items():
        rest = week.ALWAYS - sum(overrides.values())
        timed[own] = [(seconds[row], minutes) for row, minutes in overrides.items()]
        timed[own].append((penalty[own] if for_cars[own] else np.inf, rest))
    record(rows.table, report)
    report.notes.append(f"The hour matters to {counted(len(timed), 'movement')}. Holidays are passed over.")
    return timed


def _levels(costs: Costs) -> Costs:
    """Each of the seconds that a turn can take, rising, with the minutes in which it takes no more."""
    levels, reached = dict[float, int](), week.NEVER
    for seconds, minutes in sorted(costs):
        if minutes & ~reached:
            levels[seconds] = reached = reached | minutes
    return list(levels.items())


def _with_turns(network: Network, costs: dict[Turn, Costs]) -> Network:
    """A turn at its highest cost leads to its link. At each lower one it leads to a twin, shut at other times."""
    count, is_open = len(network.tail), network.traffic.is_open()
    numbers = network.extras.get(timed_rules.TIMETABLE, np.zeros(count, np.int32))
    original, windows, allowed = list(range(count)), [], dict[Turn, float]()
    first_number = int(numbers.max()) + 1
    for (came, goes), seconds in costs.items():
        *lower, (allowed[came, goes], _) = _levels(seconds)
        for level, minutes in lower if is_open[goes] else ():
            number, allowed[came, len(original)] = first_number + len(original) - count, level
            original.append(goes)
            shut = week.stretches(week.ALWAYS & ~minutes)
            windows += [(number, start * 60 + level, end * 60 + level, 0.0) for start, end in shut]
    edges, twins = np.array(original), dict[int, list[int]]()
    for twin in range(count, len(edges)):
        twins.setdefault(original[twin], []).append(twin)
    allowed |= {(twin, goes): cost for (came, goes), cost in allowed.items() for twin in twins.get(came, ())}
    restricted = np.unique(np.array([came for came, _ in allowed], np.int64))
    turns = roads.only_these_turns(allowed, restricted, network.tail[edges], network.head[edges])
    if not twins:
        return replace(network, turns=turns)
    # A twin also keeps to the hours of its link.
    of_links = network.extras.get(timed_rules.WINDOWS, np.empty(0, timed_rules.WINDOW))
    twin_of_row, row = join(numbers[edges[count:]], of_links["timetable"])
    inherited = of_links[row]
    inherited["timetable"] = first_number + twin_of_row
    return timed_rules.with_timetables(
        replace(with_edges(network, edges), turns=turns),
        np.append(numbers, first_number + np.arange(len(edges) - count)),
        np.concatenate([of_links, inherited, np.array(windows, timed_rules.WINDOW)]),
    )
