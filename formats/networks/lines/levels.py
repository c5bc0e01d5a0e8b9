"""The columns that say which lines pass over which."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.tables.columns import Column, name_set, plain
from tdroute.formats.tables.labels import distinct
from tdroute.formats.tables.numerals import MISSING
from tdroute.formats.tables.table import Batch

_NAMES = {
    "level": name_set("layer level zlevel zlev zlayer"),
    "start_level": name_set("fzlev fzlevel felev fromzlev fromlevel flevel startlevel refzlevel"),
    "end_level": name_set("tzlev tzlevel telev tozlev tolevel tlevel endlevel nrefzlevel"),
    "bridge": name_set("bridge isbridge overpass viaduct flyover"),
    "tunnel": name_set("tunnel istunnel underpass"),
    "structure": name_set("brunnel structure"),
}
_NO = {"no", "n", "false", "f", "0", "0.0", "none"}
_STRUCTURES = {"bridge": 1, "viaduct": 1, "overpass": 1, "tunnel": -1, "underpass": -1}


class Levels(NamedTuple):
    of_line: Array
    """0 on the ground. A bridge that has no other level is at 1, and a tunnel at -1."""
    of_ends: Array
    """Two for each line. Vendors number the levels of a line's ends, and only equal ones meet."""


def levels_of(batch: Batch) -> Levels:
    level, start, end, bridge, tunnel, structure = (_column(batch, role) for role in _NAMES)
    return Levels(
        np.where(level != 0, level, np.sign(bridge - tunnel + structure)), np.column_stack([start, end])
    )


def _column(batch: Batch, role: str) -> Array:
    """Zeros if the table has none. A `layer` that holds names is no level."""
    table = batch.table
    for position in [position for position in table.spare() if plain(table.names[position]) in _NAMES[role]]:
        texts, which = distinct(batch.text(position))
        try:
            values = np.array([_value(role, text.strip().casefold()) for text in texts])[which]
        except ValueError:
            table.read.pop(position, None)
            continue
        table.columns[role] = Column(position)
        return values
    return np.zeros(len(batch))


def _value(role: str, text: str) -> float:
    if not text or text in MISSING or text in _NO:
        return 0.0
    if role == "structure":
        return _STRUCTURES.get(text, 0)
    return 1.0 if role in ("bridge", "tunnel") else float(text.partition(";")[0])
