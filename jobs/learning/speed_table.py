"""A learnt week as a wide table: a row for each edge, with the evidence behind it and a speed for each bin."""

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.clock import DAY, WEEKDAYS
from tdroute.formats.output.drafts import PathLike
from tdroute.formats.output.results import table_writer
from tdroute.formats.units import KPH
from tdroute.jobs.learning.ground import Ground
from tdroute.query.edges import edge_names
from tdroute.traffic import Traffic

_BLOCK_CELLS = 1 << 22
_SLOWEST = 0.1
"""In km/h, since 0 would close the road."""


def write_speeds(path: PathLike, ground: Ground, traffic: Traffic, passes: Array, hours_seen: Array) -> None:
    """Roads that keep their own times have no row."""
    (table,), edges = traffic.tables(), np.flatnonzero(ground.is_taught)
    facts = edge_names(ground.network) | {
        "length_m": pa.array(ground.metres.round(1)),
        "passes": pa.array(passes.round(1)),
        "hours_seen": pa.array(hours_seen),
    }
    size = _BLOCK_CELLS // len(table.times)
    with table_writer(path, [*facts, *map(_heading, table.times.tolist())]) as write:
        for block in np.split(edges, range(size, len(edges), size)):
            uses = traffic.uses[block]
            speeds = ground.metres[block] / uses["scale"] / KPH / table.values(uses["row"]).T
            write([*(column.take(block) for column in facts.values()), *speeds.round(1).clip(_SLOWEST)])


def _heading(time: float) -> str:
    day, seconds = divmod(round(time), round(DAY))
    return f"speed_kph_{WEEKDAYS[day][:3]}_{seconds // 3600:02}{seconds // 60 % 60:02}"
