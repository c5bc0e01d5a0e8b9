"""The rows of GMNS's `_tod` tables, each of which overrides a row of another table for some hours."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.formats.networks import gmns_tables
from tdroute.formats.networks.rules import week
from tdroute.formats.tables.table import Batch


def overrides_of(rows: Batch, owners: Array, folder: Path) -> dict[int, dict[int, int]]:
    """For each owner, the minutes in which each of its rows holds. Of two windows, the shorter holds."""
    slots, slot_of_row = gmns_tables.slots_of(rows, folder)
    windows = [(int(slot.start // 60), int((slot.end or DAY) // 60)) for slot in slots]
    lengths = np.array([end - start for start, end in windows])
    overrides: dict[int, dict[int, int]] = defaultdict(dict)
    taken: dict[int, int] = defaultdict(int)
    for row in sorted(
        np.flatnonzero(slot_of_row >= 0)[::-1].tolist(), key=lambda row: lengths[slot_of_row[row]]
    ):
        owner, (start, end), minutes = int(owners[row]), windows[slot_of_row[row]], week.NEVER
        for day in slots[slot_of_row[row]].days or range(7):
            minutes |= week.between(day * 1440 + start, day * 1440 + end)
        overrides[owner][row] = minutes & ~taken[owner]
        taken[owner] |= minutes
    return overrides
