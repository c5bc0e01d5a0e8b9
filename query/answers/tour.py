"""Driving to a list of stops, in their order or in the best one."""

import unicodedata
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError, NoRouteError
from tdroute.precision import LONGEST_TIME
from tdroute.query.answers.stages import Hours
from tdroute.query.answers.waypoints import drive_through
from tdroute.query.calendar import Calendar, durations_in_seconds, is_clock_time
from tdroute.query.ends.records import EITHER_WAY, Ends, are_same
from tdroute.query.engine import Engine


@dataclass(frozen=True, eq=False, repr=False)
class Tour:
    """One entry for each stop as it is visited, in seconds. The first stop's arrival is the tour's departure."""

    stops: list[Any]
    """Node ids. A place goes by the nearer end of its edge."""
    travel_times: Array
    """Of the leg that leads to the stop."""
    arrive: Array
    wait: Array
    """Until the stop opens. The dwell starts then."""
    late: Array
    """By how much the dwell starts after the stop has closed."""
    leave: Array
    order: list[int]
    """The stop's position among those that were given."""
    _ends: Ends
    """As they were driven to."""

    def __repr__(self) -> str:
        late = np.count_nonzero(self.late)
        return f"<Tour of {len(self.stops):,} stops in {self.duration:.1f} s, late at {late:,}>"

    @property
    def duration(self) -> float:
        """From the departure to the end of the last stop."""
        return float(self.leave[-1] - self.arrive[0])


class Wishes(NamedTuple):
    """The options of `Index.tour`."""

    dwell: Any = 0
    opens: Any = None
    closes: Any = None
    optimise: bool = False
    keep_last: bool = False
    straight: bool = True


def rows_by_vehicle(vehicles: Any, count: int) -> dict[Any, list[int]]:
    """The positions of each vehicle's stops."""
    if np.ndim(vehicles) == 0:
        raise InputError("Give each stop its vehicle, in a column vehicle or as a list in vehicles=.")
    rows = dict[Any, list[int]]()
    for row, vehicle in enumerate(_for_each_stop(vehicles, count, "vehicles")):
        if vehicle is None:
            raise InputError(f"Stop {row + 1} has no vehicle.")
        rows.setdefault(vehicle.item() if isinstance(vehicle, np.generic) else vehicle, []).append(row)
    spellings = dict[str, Any]()
    for vehicle in rows:
        plain = unicodedata.normalize("NFKC", str(vehicle)).casefold().strip(" .")
        if (other := spellings.setdefault(plain, vehicle)) != vehicle:
            raise InputError(
                f"The vehicles {other!r} and {vehicle!r} of stops {rows[other][0] + 1} and {rows[vehicle][0] + 1} "
                "may be the same one. Spell them alike, or tell them apart more clearly."
            )
    return rows


def drive_tours(engine: Engine, stops: Ends, vehicles: Any, depart: Any, wishes: Wishes) -> dict[Any, Tour]:
    """A tour for each vehicle, whose `order` counts among all the stops."""
    _require_a_list(stops)
    depart, tours = engine.calendar.pinned(depart), {}
    columns = {
        name: _for_each_stop(given, len(stops), name)
        for name in ("dwell", "opens", "closes")
        if np.ndim(given := getattr(wishes, name))
    }
    for vehicle, rows in rows_by_vehicle(vehicles, len(stops)).items():
        own = wishes._replace(**{name: [values[row] for row in rows] for name, values in columns.items()})  # type: ignore[arg-type]
        try:
            tour = drive_tour(engine, stops[rows], depart, own)
        except (InputError, NoRouteError) as error:
            error.args = (f"Vehicle {vehicle!r}: {error}",)
            raise
        tours[vehicle] = replace(tour, order=[rows[i] for i in tour.order])
    return tours


def drive_tour(engine: Engine, stops: Ends, depart: Any, wishes: Wishes) -> Tour:
    _require_a_list(stops)
    depart = engine.calendar.pinned(depart)
    hours = _hours(engine.calendar, len(stops), depart, wishes.dwell, wishes.opens, wishes.closes)
    now, order = engine.calendar.moment(depart), np.arange(len(stops))
    if wishes.optimise:
        from tdroute.query.answers.ordering import best_order

        order = best_order(
            engine, stops, now, True, wishes.keep_last or _is_round(stops), wishes.straight, hours
        )
        stops, hours = stops[order], Hours._make(each[order] for each in hours)
    stops, drive = drive_through(engine, stops, hours, now, wishes.straight)
    travel_times = np.array([0.0, *(stage.seconds for stage in drive.stages)])
    arrive, late, leave = np.zeros((3, len(stops)))
    for i in drive.order:
        arrive[i] = now + travel_times[i]
        late[i], leave[i] = hours.visit(i, arrive[i])
        now = leave[i]
    wait = np.maximum(hours.opens - arrive, 0.0)
    return Tour(
        engine.network.labels(stops["node"]), travel_times, arrive, wait, late, leave, order.tolist(), stops
    )


def _require_a_list(stops: Ends) -> None:
    if stops.ndim != 1 or len(stops) == 0:
        raise InputError("A tour needs a list of stops, the first of which is where it starts.")


def _is_round(stops: Array) -> bool:
    """Whether the last stop is the first again, with whatever heading."""
    first, last = both = stops[[0, -1]]
    both["vertex"] = EITHER_WAY
    return are_same(first, last)


def _hours(calendar: Calendar, count: int, depart: Any, dwell: Any, opens: Any, closes: Any) -> Hours:
    dwells = durations_in_seconds([each or 0 for each in _for_each_stop(dwell, count, "dwell")], "A dwell")
    given = zip(_for_each_stop(opens, count, "opens"), _for_each_stop(closes, count, "closes"), strict=True)
    windows = np.array([_window(calendar, depart, *ends, number) for number, ends in enumerate(given, 1)])
    hours = Hours(windows[:, 0].copy(), windows[:, 1].copy(), np.array(dwells, np.float64))
    ends = max(calendar.moment(depart), hours.opens.max()) + np.cumsum(hours.dwells)
    if ends[-1] > LONGEST_TIME:
        raise InputError(f"The dwell at stop {np.argmax(ends > LONGEST_TIME) + 1} is too long.")
    return hours


def _for_each_stop(given: Any, count: int, name: str) -> list[Any]:
    values = [None] + [given] * (count - 1) if np.ndim(given) == 0 else list(given)
    if len(values) != count:
        raise InputError(
            f"Give one value of {name}, or one for each of the {count} stops, not {len(values)}."
        )
    # A DataFrame's gaps are NaN, NaT or NA, none of which equals itself.
    return [value if str(value == value) == "True" else None for value in values]


def _window(calendar: Calendar, depart: Any, opens: Any, closes: Any, number: int) -> tuple[float, float]:
    later = partial(calendar.days_after, depart)
    opening = -np.inf if opens is None else calendar.following(depart, opens)
    closing = np.inf if closes is None or closes == np.inf else calendar.following(depart, closes)
    if closing < opening and is_clock_time(closes):
        closing = later(closing, np.ceil((opening - closing) / DAY))
        # A window over midnight that opened yesterday may still be open.
        if is_clock_time(opens) and calendar.moment(depart) <= later(closing, -1):
            return later(opening, -1), later(closing, -1)
    if closing < opening:
        raise InputError(f"Stop {number} closes before it opens.")
    if is_clock_time(closes) and closing < calendar.moment(depart) - DAY / 2:  # Tomorrow's is the nearer.
        return later(opening, 1) if is_clock_time(opens) else opening, later(closing, 1)
    return opening, closing
