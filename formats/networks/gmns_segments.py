"""GMNS's segment.csv: stretches of a link with their own speed or uses."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.networks import gmns_tables, roads
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.audit import record
from tdroute.formats.tables.labels import find_texts
from tdroute.formats.tables.table import Batch

_ROLES = {
    "edge": "linkid",
    "node": "refnodeid",
    "from": "startlr",
    "to": "endlr",
    "speed": "freespeed",
    "uses": "alloweduses",
    "lanes": "lanes",
}


def link_seconds(
    links: Batch, length: Array, speed: Array, sizes: tuple[float, float], folder: Path, report: Report
) -> Array:
    """Each link's free-flow time; infinite if cars may not use all of it.

    `sizes` are those of the units of short lengths and of speeds. Where segments overlap, the shortest holds.
    """
    seconds = roads.free_flow_times(length, speed)
    rows = gmns_tables.read_rows(folder, "segment", _ROLES, "edge", "from", "to")
    if not rows:
        return seconds
    table, link = rows.table, find_texts(links.text("edge"), rows.ids("edge"))
    ends = np.sort([rows.amounts(role, sizes[0], optional=False) for role in ("from", "to")], axis=0)
    if "node" in table:
        from_head = (
            np.array(rows.text("node").to_pylist()) == np.array(links.text("target").to_pylist())[link]
        )
        ends = np.where(from_head, length[link] - ends[::-1], ends)
    speeds = rows.amounts("speed", sizes[1]) if "speed" in table else np.full(len(rows), np.nan)
    passable = np.full(len(rows), np.nan)
    if "uses" in table:
        passable = np.where(rows.blank("uses"), np.nan, gmns_tables.for_cars(rows.text("uses"), folder))
    if "lanes" in table:
        passable[rows.numbers("lanes") == 0] = 0
    changes = (link >= 0) & ~(np.isnan(speeds) & np.isnan(passable))
    beyond = changes & (np.minimum(ends[1], length[link]) <= np.maximum(ends[0], 0)) & (ends[1] > ends[0])
    rows.refuse(beyond, "from", "is past the end of its link. Check short_length in config.csv")
    of_link = defaultdict(list)
    for row in sorted(np.flatnonzero(changes), key=lambda row: ends[1, row] - ends[0, row]):
        of_link[link[row]].append(row)
    for number, own in of_link.items():
        cuts, seconds[number] = np.unique(np.clip([0, np.inf, *ends[:, own].ravel()], 0, length[number])), 0
        for start, end in pairwise(cuts):
            over = [row for row in own if ends[0, row] < (start + end) / 2 < ends[1, row]]
            pace = next((speeds[row] for row in over if not np.isnan(speeds[row])), speed[number])
            pace *= next((passable[row] for row in over if not np.isnan(passable[row])), 1)
            seconds[number] += (end - start) / pace if pace > 0 else np.inf
    record(table, report)
    report.notes.append(f"Segments set the speed or the uses on {counted(len(of_link), 'link')}.")
    return seconds
