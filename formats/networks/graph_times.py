"""Travel times that vary, in the attributes of a graph's edges."""

import ast
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY, WEEK
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import limits, units
from tdroute.formats.networks import roads
from tdroute.formats.networks.edge_points import Points, to_curves
from tdroute.formats.options import Options
from tdroute.formats.tables.columns import SPEED, TRAVEL_TIME, name_set, unit_in, units_of, words_of
from tdroute.formats.tables.table import Table
from tdroute.formats.tables.timing import ALWAYS, Timing, natural_period
from tdroute.times.clocks import Slot
from tdroute.times.dates import TimeReader
from tdroute.traffic import Traffic

Attributes = Mapping[str, Any]

_SPANS = dict.fromkeys((24, 48, 96, 144, 288, 1440), DAY) | dict.fromkeys((168, 336, 672, 2016), WEEK)
"""The time that a list of so many values covers."""
_TIME_WORDS = name_set(
    "time times traveltime traveltimes tt duration durations weight weights cost costs hourly profile"
)


class VaryingTimes:
    """A list for the hours or bins of a day or a week, a mapping from times, or attributes named by times."""

    def __init__(self, edges: Sequence[Attributes], source: str, options: Options) -> None:
        self._edges, self._source, self._options = edges, source, options
        self._calendar = TimeReader(options.timezone)
        names = list(dict.fromkeys(name for edge in edges for name in edge))
        self._table = Table(
            {str(name): [] for name in names}, {**TRAVEL_TIME, **SPEED}, options.columns, source
        )
        timing = Timing(self._table, options)
        self._slots = {names[position]: slot for position, slot in timing.headings.items()}
        self.role, unit = timing.heading_role or "travel_time", timing.heading_unit
        self._series = None if self._slots else self._find_series(names)
        if self._series is not None:
            is_speed = self._series == options.columns.get("speed") or "speed" in self._series.lower()
            self.role = "speed" if is_speed else "travel_time"
            unit = next(filter(None, map(units_of(self.role).get, words_of(self._series)[1:])), None)
            unit = unit or unit_in(self._series, self.role)[1]
        self.unit = unit or (units.speed_of(options.speed_unit or "kph") if self.role == "speed" else 1.0)
        self.names = list(self._slots) if self._series is None else [self._series]
        """The attributes that are read."""

    def _find_series(self, names: list[Any]) -> str | None:
        named = [
            name for role in ("travel_time", "speed") if (name := self._options.columns.get(role)) in names
        ]
        found = [
            name
            for name in named[:1] or names
            if isinstance(name, str)
            and (named or "speed" in name.lower() or _TIME_WORDS & set(words_of(name)))
            and any(_varies(_literal(edge.get(name))) for edge in self._edges)
        ]
        if len(found) > 1:
            raise InputError(
                f"In {self._source}, both {quoted(found[0])} and {quoted(found[1])} vary by time. Choose one "
                "with --column travel_time=NAME or --column speed=NAME."
            )
        return found[0] if found else None

    def traffic(self, constant: Array, length: Array, row: Array) -> Traffic:
        """The functions of the edges in `row`. One that has none takes its `constant` seconds."""
        slots, points = {ALWAYS: 0}, []
        for edge, own in enumerate(row.tolist()):
            try:
                found = [
                    (slots.setdefault(slot, len(slots)), float(value)) for slot, value in self._points(own)
                ]
            except (TypeError, ValueError) as error:
                raise InputError(f"In {self._source}, edge {own + 1:,}: {str(error).rstrip('.')}.") from None
            points += [(edge, *point) for point in found or [(0, constant[own])]]
        edges, numbers, values = np.array(points).T
        edges, numbers = edges.astype(np.int64), numbers.astype(np.int64)
        bad = (numbers > 0) & ~((values >= 0) & ((values <= limits.MAX_SECONDS) | np.isinf(values)))
        if bad.any():
            raise InputError(
                f"In {self._source}, edge {row[edges[np.argmax(bad)]] + 1:,}: a value is out of range."
            )
        costs = values * self.unit
        costs = roads.free_flow_times(length[row[edges]], costs) if self.role == "speed" else costs
        listed, period = list(slots), self._options.period
        if period is None:
            period = WEEK if max(slot.start for slot in listed) > DAY else natural_period(listed)
        elif period == WEEK and max(slot.start for slot in listed) <= DAY:
            listed[1:] = [slot._replace(days=slot.days or tuple(range(7))) for slot in listed[1:]]
        all_points = Points(
            edges, numbers, np.zeros(len(edges)), np.where(numbers > 0, costs, values), row[edges] + 1
        )
        return Traffic.packed(to_curves(all_points, listed, len(row), period, self._table))

    def has_function(self) -> Array:
        if self._series is None:
            return np.array([any(name in edge for name in self._slots) for edge in self._edges])
        return np.array([_varies(_literal(edge.get(self._series))) for edge in self._edges])

    def _points(self, edge: int) -> Iterator[tuple[Slot, Any]]:
        attributes = self._edges[edge]
        yield from ((slot, attributes[name]) for name, slot in self._slots.items() if name in attributes)
        if self._series is None or not _varies(value := _literal(attributes.get(self._series))):
            return
        if hasattr(value, "items") or np.ndim(value[0]):
            pairs = list(value.items() if hasattr(value, "items") else value)
            are_hours = all(str(time).isdecimal() and int(time) <= 24 for time, _ in pairs)
            for time, each in pairs:
                yield self._calendar.parse(str(time), 3600 if are_hours else 1).slot, each
        else:
            step = _SPANS[len(value)] / len(value)
            for number, each in enumerate(value):
                day, start = divmod(number * step, DAY)
                yield Slot(start, None, (int(day),) if _SPANS[len(value)] == WEEK else ()), each


def _literal(value: Any) -> Any:
    """GraphML holds a list as Python prints it."""
    if isinstance(value, str) and value[:1] in "[{(" and len(value) < 1 << 20:
        try:
            return ast.literal_eval(value)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            pass
    return value


def _varies(value: Any) -> bool:
    if hasattr(value, "items"):
        return len(value) > 0
    if not isinstance(value, list | tuple | np.ndarray) or np.size(np.array(value, object)) < 2:
        return False
    return len(value) in _SPANS or isinstance(value[0], list | tuple | np.ndarray)
