"""Reading new traffic for the network of an index."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats import timed_rules
from tdroute.formats.networks import edge_table
from tdroute.formats.networks.tpgr import read_tpgr
from tdroute.formats.opening import files
from tdroute.formats.opening.recognise import recognise
from tdroute.formats.options import ColumnNames, Options, named_columns
from tdroute.formats.report import Match, Report
from tdroute.formats.tables.columns import plain
from tdroute.formats.tables.labels import id_texts, ranks_among_equals
from tdroute.formats.tables.table import Table
from tdroute.formats.tables.timing import Timing
from tdroute.formats.tables.unread import refuse_unread
from tdroute.formats.traffic import laying, osrm, reopening, vendors
from tdroute.formats.traffic.closures import read_closures
from tdroute.formats.traffic.hours import record_hours
from tdroute.formats.traffic.matching import KEY_ROLES, Matcher, Tally
from tdroute.formats.traffic.meters import fits_better, slowdowns
from tdroute.formats.traffic.pattern_links import refers_to_patterns
from tdroute.formats.traffic.sources import is_timed, listed, read_layers
from tdroute.formats.traffic.traffic_tables import key_roles, open_traffic
from tdroute.network import Network
from tdroute.times.rules import TIMETABLE
from tdroute.traffic import Traffic


class Changes(NamedTuple):
    edges: Array
    """Those that the changes name, in rising order."""
    traffic: Traffic
    """Their new FIFO functions."""
    report: Report
    extras: dict[str, Array]
    """The network's, with the traffic that its closures now hide."""


def read_changes(
    network: Network,
    changes: Any = None,
    *,
    speeds: Any = None,
    factors: Any = None,
    closures: Any = None,
    reopen: Any = None,
    strict: bool = False,
    columns: ColumnNames = None,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    bin_width: str | float | None = None,
    timezone: str | None = None,
    patterns: Any = None,
    first_day: str | None = None,
    encoding: str | None = None,
) -> Changes:
    """`changes` is any form of traffic, or several, and is told by its content.

    Our own table replaces whole functions. Bins and closures change only their windows. `reopen` is a table of
    closures to lift, which happens before new ones are laid. Rows that match no edge are skipped and reported.
    `strict` refuses them, and functions on which leaving later arrives earlier.
    """
    period = network.traffic.period
    names = named_columns(columns)
    options = Options(
        period,
        names,
        length_unit,
        speed_unit,
        bin_width,
        None,
        timezone,
        patterns,
        updating=True,
        first_day=first_day,
    )
    given: dict[str, list[Any]] = {
        "functions": [],
        "speeds": listed(speeds),
        "factors": listed(factors),
        "closures": listed(closures),
    }
    with files.encoded_as(encoding):
        for source in listed(changes):
            source = files.opened(source) if files.is_path(source) and not is_timed(source) else source
            given[_kind_of(source, options)].append(source)
        return _read_given(network, given, listed(reopen), options, strict)


def _read_given(
    network: Network, given: dict[str, list[Any]], reopen: list[Any], options: Options, strict: bool
) -> Changes:
    if not (any(given.values()) or reopen):
        raise InputError(
            "There is nothing to change: give a file of changes, --speeds, --factors, --closures or --reopen."
        )

    report, edges = Report(), np.empty(0, np.int64)
    whole, network = network, timed_rules.bare(network)
    matcher, opened = Matcher(network, must_exist=strict), reopening.unclosed(network)
    for source in given.pop("functions"):
        named, functions = _read_functions(source, matcher, options, report, strict)
        rows = np.flatnonzero(functions.is_open())
        are_alike = opened is network and len(rows) == len(named)
        opened = replace(opened, traffic=opened.traffic.replacing(named[rows], functions.of_edges(rows)))
        network = (
            opened if are_alike else replace(network, traffic=network.traffic.replacing(named, functions))
        )
        edges = np.union1d(edges, named)
    lifts = [read_closures(open_traffic(each, options), matcher, options, True)[0] for each in reopen]
    report.matches += [layer.match for layer in lifts]
    layers = read_layers(matcher, options, report, **given)
    record_hours(lifts + layers, network.traffic.period, period_given=True)
    edges = np.union1d(edges, laying.touched_edges(lifts + layers))
    named_columns(options.columns).refuse_unused()
    network, opened = reopening.lifted(network, opened, lifts + layers)
    laid = laying.lay(network, reopening.without_lifts(layers), edges, period_given=True)
    extras = reopening.remembering(whole.extras, opened, layers, edges, laid)
    if TIMETABLE in whole.extras:
        extras |= timed_rules.unruled_extras(whole, network.traffic.replacing(edges, laid))
    return Changes(*timed_rules.ruled(whole, edges, laid), report, extras)


def _kind_of(source: Any, options: Options) -> str:
    if is_timed(source):
        return "speeds"
    if files.is_path(source) and (kind := recognise(source)) != "table":
        return "functions" if kind == "tpgr" else "speeds"
    table = open_traffic(source, options)
    if osrm.is_segment_file(table) or "time_day" in table or "time_set" in table:
        return "speeds"
    if refers_to_patterns(table, options):
        return "speeds"
    edge_table.drop_vague_travel_time(table, [])
    timing, names_roads = Timing(table, options), any(role in table for role in (*KEY_ROLES, "geometry"))
    if "factor" in table or "speed_factor" in table or ("class" in table and not names_roads):
        return "factors"
    in_bins = "end" in table or "end_hour" in table or options.bin_width or timing.has_windows()
    in_bins = in_bins or vendors.is_npmrds(table) or "epoch" in map(plain, table.names)
    by_ends = ("source" in table or "edge" in table) and "directed_edge" not in table
    if timing.headings:
        of_speeds = options.speed_unit or timing.heading_role == "speed" or timing.has_bin_headings
        return "speeds" if in_bins or of_speeds or not by_ends else "functions"
    if "travel_time" in table or ("speed" in table and "length" in table):
        return "speeds" if in_bins or not by_ends else "functions"
    if "speed" in table or not names_roads:
        return "speeds"
    _check_closures(table, timing, bool(in_bins))
    return "closures"


def _check_closures(table: Table, timing: Timing, has_windows: bool) -> None:
    """A table of values under a name that we do not know must not close all its roads."""
    if "closed" in table:
        return
    refuse_unread(table, ["numbers"], "speed", timing.unused_columns())
    if "time" in table and not has_windows and plain(table.names[table.position("time")]) == "time":
        raise table.lacks("travel_time", "column for travel_time or speed, or for the end of a closure")


def _read_functions(
    source: Any, matcher: Matcher, options: Options, report: Report, strict: bool
) -> tuple[Array, Traffic]:
    """The edges of our own table or a .tpgr file, and their FIFO functions."""
    network, may_be_speeds = matcher.network, False
    if files.is_path(source) and recognise(source) == "tpgr":
        match, tally = Match("travel times", str(source)), Tally("edge")
        other = read_tpgr(source, options, Report())
        keys, traffic = {"source": id_texts(other.tail), "target": id_texts(other.head)}, other.traffic
        rows, lines = np.ones(len(other.tail), np.int64), np.arange(1, len(other.tail) + 1)
    else:
        table = Table(source, edge_table.ROLES, options.columns)
        match, tally = Match("travel times", table.name), Tally.of(table)
        roles = key_roles(table, matcher, match)
        timing = Timing(table, options)
        curves, cells, _, lines, rows = edge_table.read_functions(table, options, match.notes)
        traffic = Traffic.of(curves)
        keys = {role: cells[role] for role in roles}
        may_be_speeds = bool(timing.headings) and not timing.heading_role
    key_of_row = np.repeat(np.arange(len(rows)), rows)
    tally.add(key_of_row, np.ones(len(key_of_row), np.bool_), lines)
    cover = matcher.match(keys, tally, match)
    report.matches.append(match)

    # A function belongs to a whole edge, so it may not be spread over a way or fall on part of an edge.
    pairs, which = np.unique(np.column_stack([cover.edge, cover.key]), axis=0, return_inverse=True)
    partial = (np.abs(np.bincount(which.ravel(), cover.part) - 1) > 1e-6) | (
        np.abs(np.bincount(which.ravel(), cover.share) - 1) > 1e-6
    )
    if partial.any():
        raise InputError(
            f"{match.source}, {tally.place(pairs[np.argmax(partial), 1])}: this is not one whole edge of the "
            "index. Give the table as --speeds."
        )
    edges, chosen = _pair_off(pairs[:, 0], pairs[:, 1], tally, match, network)
    if may_be_speeds:
        _refuse_speeds(traffic.of_edges(chosen), edges, network, match)
    changed = Network(network.nodes, network.tail[edges], network.head[edges], traffic.of_edges(chosen))
    if network.edge_ids is not None:
        changed = replace(changed, edge_ids=network.edge_ids[edges])
    changed, repaired = changed.with_fifo(strict)
    report.repaired += repaired
    return edges, changed.traffic


def _refuse_speeds(traffic: Traffic, edges: Array, network: Network, match: Match) -> None:
    """Under bare times as headings, a table of edges has seconds, and a table of speeds km/h."""
    as_times, as_speeds = slowdowns(traffic.lows(), traffic.lows(), edges, network)
    if fits_better(as_speeds, as_times):
        raise InputError(
            f"The values in {match.source} name no unit, and look more like speeds than seconds. If they are "
            "speeds, give the table as --speeds; else head its columns like tt_08:00."
        )


def _pair_off(edge: Array, key: Array, tally: Tally, match: Match, network: Network) -> tuple[Array, Array]:
    """One key for each edge. As many rows as there are parallel edges go to them in order."""
    keys_of_edge, edges_of_key = np.bincount(edge)[edge], np.bincount(key)[key]
    if (clash := (keys_of_edge > 1) & (keys_of_edge != edges_of_key)).any():
        again = np.flatnonzero(clash)[1]
        raise InputError(
            f"{match.source}, {tally.place(key[again])}: {network.describe_edge(edge[again])} repeats."
        )
    kept = (keys_of_edge == 1) | (ranks_among_equals(edge) == ranks_among_equals(key))
    return edge[kept], key[kept]
