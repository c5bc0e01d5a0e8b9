"""Mapbox's typical speeds: no header, two OpenStreetMap nodes, and 2,016 speeds from Sunday 00:00."""

import numpy as np

from tdroute.clock import DAY
from tdroute.formats import units
from tdroute.formats.options import Options
from tdroute.formats.report import Match
from tdroute.formats.tables.audit import record
from tdroute.formats.tables.columns import Column
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Table
from tdroute.formats.traffic import osrm
from tdroute.formats.traffic.gathering import matrix_of
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import Matcher, Tally
from tdroute.formats.traffic.readings import WideReadings
from tdroute.formats.traffic.traffic_tables import checked_speeds
from tdroute.times.clocks import Slot

_WIDTH = 300
_SLOTS = [
    Slot(start, start + _WIDTH, (day,)) for day in (6, *range(6)) for start in range(0, int(DAY), _WIDTH)
]


def is_typical_file(table: Table) -> bool:
    return osrm.is_segment_file(table) and len(table.names) == 2 + len(_SLOTS)


class TypicalSpeeds:
    """Files for neighbouring tiles form one layer, since an edge may have segments in several."""

    def __init__(self, options: Options) -> None:
        self._options, self._match = options, Match("typical speeds", "")
        self._numbering, self._tally, self._readings = Numbering(2), Tally(), WideReadings(len(_SLOTS))

    def add(self, table: Table) -> None:
        table.columns = {"source": Column(0), "target": Column(1)}
        unit = units.speed_of(self._options.speed_unit or "kph")
        self._tally.files.append((len(self._numbering), table.name))
        for batch in table.batches():
            keys, new = self._numbering.add([batch.ids("source"), batch.ids("target")])
            speeds = matrix_of(
                batch, list(range(2, len(table.names))), lambda rows, at: checked_speeds(rows, at, unit)
            )
            self._tally.add(keys, np.sum(~np.isnan(speeds), axis=1) > 0, batch.lines[new])
            self._readings.add(keys, np.zeros_like(keys), speeds)
        if not self._match.tables:
            record(table, self._match, "speed")

    def layers(self, matcher: Matcher) -> list[Layer]:
        match, files = self._match, self._tally.files
        match.source = files.pop()[1] if len(files) == 1 else f"{len(files)} files"
        match.notes.append("Read as Mapbox's typical speeds: each holds for 5 min, from Sunday 00:00.")
        keys = dict(zip(("source", "target"), self._numbering.columns(), strict=True))
        means = self._readings.means(len(self._numbering), len(_SLOTS), np.arange(len(_SLOTS))[None, :])
        return [Layer(match, "speeds", matcher.match(keys, self._tally, match), means, _SLOTS)]
