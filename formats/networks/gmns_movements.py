"""GMNS's movement.csv and movement_tod.csv: the turns that are allowed, and when."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array, offsets, spans
from tdroute.clock import DAY, WEEK
from tdroute.formats import extras, timed_rules
from tdroute.formats.networks import gmns_tables, roads
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.audit import record
from tdroute.formats.tables.labels import find_texts, join
from tdroute.formats.tables.table import Batch
from tdroute.network import Network
from tdroute.traffic import constant_traffic

Turn = tuple[int, int]

_ROLES = {
    "id": "mvmtid",
    "node": "nodeid",
    "from": "iblinkid",
    "to": "oblinkid",
    "penalty": "penalty",
    "uses": "alloweduses",
}
_MINUTES = int(WEEK // 60)


def with_movements(
    network: Network,
    node_ids: pa.Array,
    link_ids: pa.Array,
    row: Array,
    folder: Path,
    options: Options,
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
    timed = _by_minute(moves, penalty, for_cars, folder, report)
    costs: dict[Turn, Array] = {}
    for move in np.flatnonzero(usable).tolist():
        turn = int(arriving[move]), int(leaving[move])
        seconds = timed.get(move, penalty[move] if for_cars[move] else np.inf)
        costs[turn] = np.minimum(seconds, costs.get(turn, np.inf))
    record(moves.table, report)
    report.counts |= {"movements": len(node), "movements_unmatched": int(np.count_nonzero(~usable))}
    if not usable.all():
        report.notes.append(
            f"Of {counted(len(node), 'movement')}, {np.count_nonzero(~usable):,} join no links for cars at "
            f"their node, such as {moves.table.where(moves.lines[np.argmin(usable)])}."
        )
    return _with_turns(network, costs, options, report)


def _rules(rows: Batch, folder: Path) -> tuple[Array, Array]:
    """Each row's penalty, and 1 if it is for cars or else 0; NaN where it does not say."""
    penalty, for_cars = np.full((2, len(rows)), np.nan)
    if "penalty" in rows.table:
        penalty = rows.amounts("penalty")
    if "uses" in rows.table:
        for_cars = np.where(rows.blank("uses"), np.nan, gmns_tables.for_cars(rows.text("uses"), folder))
    return penalty, for_cars


def _by_minute(
    moves: Batch, penalty: Array, for_cars: Array, folder: Path, report: Report
) -> dict[int, Array]:
    """The seconds of each timed movement in each minute of the week. Of two windows, the shorter holds."""
    rows = gmns_tables.read_rows(folder, "movement_tod", _ROLES | gmns_tables.WHEN, "id")
    if not rows:
        return {}
    moves.table.require("id")
    move = find_texts(moves.text("id"), rows.ids("id"))
    rows.refuse(move < 0, "id", "is not in movement.csv")
    slots, slot_of_row = gmns_tables.slots_of(rows, folder)
    rules = _rules(rows, folder)
    seconds = np.where(np.isnan(rules[0]), penalty[move], rules[0])
    seconds[np.where(np.isnan(rules[1]), ~for_cars[move], rules[1] == 0)] = np.inf
    windows = [np.arange(slot.start // 60, (slot.end or DAY) // 60, dtype=np.int64) for slot in slots]
    timed: dict[int, Array] = {}
    for row in sorted(np.flatnonzero(slot_of_row >= 0), key=lambda row: -len(windows[slot_of_row[row]])):
        own, slot = int(move[row]), slot_of_row[row]
        minutes = timed.setdefault(own, np.full(_MINUTES, penalty[own] if for_cars[own] else np.inf))
        for day in slots[slot].days or range(7):
            minutes[(windows[slot] + day * 1440) % _MINUTES] = seconds[row]
    record(rows.table, report)
    report.notes.append(f"The hour matters to {counted(len(timed), 'movement')}. Holidays are passed over.")
    return timed


def _with_turns(network: Network, costs: dict[Turn, Array], options: Options, report: Report) -> Network:
    """A turn at its highest cost leads to its link. At each lower one it leads to a twin, shut at other times."""
    count, is_open = len(network.tail), network.traffic.is_open()
    original, windows, allowed = list(range(count)), [], dict[Turn, float]()
    for (came, goes), seconds in costs.items():
        *lower, allowed[came, goes] = np.unique(seconds).tolist()
        for level in lower if is_open[goes] else ():
            allowed[came, len(original)] = level
            original.append(goes)
            changes = np.flatnonzero(np.diff(seconds > level, prepend=False, append=False)) * 60 + level
            windows += [(len(original) - count, start, end, 0.0) for start, end in changes.reshape(-1, 2)]
    edges, twins = np.array(original), dict[int, list[int]]()
    for twin in range(count, len(edges)):
        twins.setdefault(original[twin], []).append(twin)
    allowed |= {(twin, goes): cost for (came, goes), cost in allowed.items() for twin in twins.get(came, ())}
    restricted = np.unique(np.array([came for came, _ in allowed], np.int64))
    turns = roads.only_these_turns(allowed, restricted, network.tail[edges], network.head[edges])
    if not twins:
        return replace(network, turns=turns)
    network = replace(_with_edges(network, edges), turns=turns)
    rules = {
        timed_rules.TIMETABLE: np.maximum(np.arange(len(edges), dtype=np.int32) - count + 1, 0),
        timed_rules.WINDOWS: np.array(windows, timed_rules.WINDOW),
    }
    network = replace(network, extras={**network.extras, **rules})
    period = timed_rules.at_free_flow(network, options.period, report).traffic.period
    return timed_rules.with_rules(network, constant_traffic(network.traffic.lows(), period))


def _with_edges(network: Network, edges: Array) -> Network:
    assert network.edge_ids is not None and network.length is not None
    if network.first_bend is not None and network.bends is not None:
        counts = np.diff(network.first_bend)[edges]
        bends = network.bends[spans(network.first_bend[edges], counts)]
        network = replace(network, first_bend=offsets(counts), bends=bends)
    per_edge = {
        name: network.extras[name][edges]
        for name in (extras.FREE_FLOW, extras.ROAD_CLASS)
        if name in network.extras
    }
    fields = {name: getattr(network, name)[edges] for name in ("tail", "head", "edge_ids", "length")}
    return replace(
        network, traffic=network.traffic.of_edges(edges), extras={**network.extras, **per_edge}, **fields
    )
