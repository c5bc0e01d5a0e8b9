"""Traffic that a simulation gives edge by edge, for windows of its own clock."""

from array import array
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa

from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import limits
from tdroute.formats.opening.markup import Element
from tdroute.formats.report import Match
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import Matcher, Tally
from tdroute.formats.traffic.readings import Readings
from tdroute.times.clocks import Slot, parse_clock


def time_in(element: Element, name: str) -> float:
    """An attribute that holds seconds, H:MM, H:MM:SS or D:H:MM:SS."""
    text = element.get(name)
    days, _, clock = text.partition(":") if text.count(":") == 3 else ("0", "", text)
    try:
        seconds = parse_clock(days, DAY) + parse_clock(clock, 1.0)
    except InputError:
        seconds = np.inf
    if seconds > limits.MAX_SECONDS:
        raise element.fault(f"has {name}={quoted(text)}, which is not a time")
    return seconds


class Recording:
    """Collects values by edge id and window."""

    def __init__(self, kind: str, path: Path) -> None:
        self.match = Match(kind, str(path))
        self._keys: dict[str, int] = {}
        self._slots: dict[tuple[float, float], int] = {}
        self._lines, self._key_of_row, self._slot_of_row, self._values = (
            array("q"),
            array("i"),
            array("i"),
            array("d"),
        )

    def add(self, edge: str, line: int, start: float, end: float, value: float) -> None:
        if edge not in self._keys:
            self._lines.append(line)
        self._key_of_row.append(self._keys.setdefault(edge, len(self._keys)))
        self._slot_of_row.append(self._slots.setdefault((start, end), len(self._slots)))
        self._values.append(value)

    def layers(self, kind: Literal["speeds", "times"], matcher: Matcher, wanted: str) -> list[Layer]:
        if not self._keys:
            raise InputError(f"{self.match.source} has no {wanted}, so it would change nothing.")
        keys, tally, readings = np.array(self._key_of_row), Tally(), Readings(kind)
        tally.add(keys, np.ones(len(keys), np.bool_), np.array(self._lines))
        readings.add(keys, np.array(self._slot_of_row), np.array(self._values))
        cover = matcher.match({"edge": pa.array(list(self._keys), pa.string())}, tally, self.match)
        slots = [Slot(start, end) for start, end in self._slots]
        return [
            Layer(self.match, kind, cover, readings.means(len(self._keys), len(slots)), slots, simulated=True)
        ]
