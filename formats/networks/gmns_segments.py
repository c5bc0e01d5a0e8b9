"""GMNS's segment.csv and segment_tod.csv: stretches of a link with their own speed or uses."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.networks import gmns_tables, roads
from tdroute.formats.networks.gmns_hours import overrides_of
from tdroute.formats.networks.rules import week
from tdroute.formats.networks.rules.timetables import Timetables
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.audit import record
from tdroute.formats.tables.labels import find_texts
from tdroute.formats.tables.table import Batch

_ROLES = {
    "id": "segmentid",
    "edge": "linkid",
    "node": "refnodeid",
    "from": "startlr",
    "to": "endlr",
    "speed": "freespeed",
    "uses": "alloweduses",
    "lanes": "lanes",
}


class LinkTimes(NamedTuple):
    seconds: Array
    """Each link's free-flow time at its best hour; infinite if cars may never use all of it."""
    timetable: Array
    windows: Array


class _Stretch(NamedTuple):
    start: float
    end: float
    speed: float
    passable: float
    """1 or 0. Either is NaN where the segment does not say."""


def link_times(
    links: Batch, length: Array, speed: Array, sizes: tuple[float, float], folder: Path, report: Report
) -> LinkTimes:
    """`sizes` are those of the units of short lengths and of speeds."""
    seconds, numbers, timetables = (
        roads.free_flow_times(length, speed),
        np.zeros(len(links), np.int32),
        Timetables(),
    )
    rows = gmns_tables.read_rows(folder, "segment", _ROLES, "edge", "from", "to")
    if not rows:
        return LinkTimes(seconds, numbers, timetables.windows(numbers))
    link = find_texts(links.text("edge"), rows.ids("edge"))
    ends = np.sort([rows.amounts(role, sizes[0], optional=False) for role in ("from", "to")], axis=0)
    if "node" in rows.table:
        from_head = (
            np.array(rows.text("node").to_pylist()) == np.array(links.text("target").to_pylist())[link]
        )
        ends = np.where(from_head, length[link] - ends[::-1], ends)
    rules = _rules(rows, sizes[1], folder)
    timed = _timed_rules(rows, rules, sizes[1], folder, report)
    changes = (link >= 0) & (~np.isnan(rules).all(axis=1) | np.isin(np.arange(len(rows)), list(timed)))
    beyond = changes & (np.minimum(ends[1], length[link]) <= np.maximum(ends[0], 0)) & (ends[1] > ends[0])
    rows.refuse(beyond, "from", "is past the end of its link. Check short_length in config.csv")
    of_link = defaultdict(list)
    for row in sorted(np.flatnonzero(changes).tolist(), key=lambda row: ends[1, row] - ends[0, row]):
        of_link[link[row]].append(row)
    for number, own in of_link.items():
        times = {}
        for minutes in week.divided_by(hours for row in own for hours, _ in timed.get(row, ())):
            now = (
                next((rule for hours, rule in timed.get(row, ()) if hours & minutes), rules[row])
                for row in own
            )
            stretches = [_Stretch(*ends[:, row], *rule) for row, rule in zip(own, now, strict=True)]
            times[minutes] = _seconds(stretches, length[number], speed[number])
        seconds[number] = best = min(times.values())
        numbers[number] = timetables.number(
            (minutes, length[number] / time) for minutes, time in times.items() if time > best
        )
    record(rows.table, report)
    report.notes.append(f"Segments set the speed or the uses on {counted(len(of_link), 'link')}.")
    return LinkTimes(seconds, numbers, timetables.windows(numbers))


def _rules(rows: Batch, speed_unit: float, folder: Path) -> Array:
    """The `speed` and `passable` of each row."""
    speeds = rows.amounts("speed", speed_unit) if "speed" in rows.table else np.full(len(rows), np.nan)
    passable = gmns_tables.admits_cars(rows, folder)
    if "lanes" in rows.table:
        passable[rows.numbers("lanes") == 0] = 0
    return np.column_stack([speeds, passable])


def _timed_rules(
    segments: Batch, rules: Array, speed_unit: float, folder: Path, report: Report
) -> dict[int, list[tuple[int, Array]]]:
    """What segment_tod.csv puts in place of each segment's rules, and when."""
    rows = gmns_tables.read_rows(folder, "segment_tod", _ROLES | gmns_tables.WHEN, "id")
    if not rows:
        return {}
    segments.table.require("id")
    segment = find_texts(segments.text("id"), rows.ids("id"))
    rows.refuse(segment < 0, "id", "is not in segment.csv")
    own = _rules(rows, speed_unit, folder)
    if "lanes" in rows.table and "lanes" in segments.table:
        gains_lanes = (rows.numbers("lanes") > 0) & (segments.numbers("lanes")[segment] == 0)
        own[gains_lanes & np.isnan(own[:, 1]), 1] = 1
    own, overrides = np.where(np.isnan(own), rules[segment], own), overrides_of(rows, segment, folder)
    record(rows.table, report)
    return {
        number: [(minutes, own[row]) for row, minutes in each.items()] for number, each in overrides.items()
    }


def _seconds(stretches: list[_Stretch], length: float, speed: float) -> float:
    """Along one link. Where stretches overlap, the first holds."""
    seconds, cuts = (
        0.0,
        np.unique(np.clip([0, np.inf, *(at for each in stretches for at in each[:2])], 0, length)),
    )
    for start, end in pairwise(cuts):
        over = [each for each in stretches if each.start < (start + end) / 2 < each.end]
        pace = next((each.speed for each in over if not np.isnan(each.speed)), speed)
        pace *= next((each.passable for each in over if not np.isnan(each.passable)), 1)
        seconds += (end - start) / pace if pace > 0 else np.inf
    return seconds
