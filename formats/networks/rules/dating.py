"""Giving the timetables that differ between weeks their places, and their windows in the build's week."""

import datetime
import json
from collections.abc import Hashable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.formats import timed_rules
from tdroute.formats.networks.rules import week
from tdroute.formats.networks.rules.timetables import Timetables
from tdroute.formats.report import Report, counted
from tdroute.network import Network
from tdroute.times.dates import zone_of
from tdroute.times.rules import DATED_RULES, SUN, WINDOW, Place, dated_speeds, runs_of, stretches_when
from tdroute.times.zones import zone_at

_SUN_CELLS_PER_DEGREE = 20
"""Within one, the sun rises within a quarter of a minute."""
_WEEKS_OF_HOLIDAYS = 53
"""Places lie in one country, as far as rules can tell, if they have the same holidays for so long."""


def today(timezone: str | None) -> datetime.date:
    return datetime.datetime.now(zone_of(timezone) if timezone else None).date()


def with_timetables(
    network: Network, numbers: Array, timetables: Timetables, timezone: str | None, report: Report
) -> Network:
    """The network with a timetable for each edge. A dated one gets a number for each place that it differs in."""
    edges, windows = np.flatnonzero(timetables.are_dated()[numbers]), [timetables.windows(numbers)]
    report.counts["dated_edges"] = len(edges)
    if len(edges) == 0:
        return timed_rules.with_timetables(network, numbers, windows[0])
    assert network.lon is not None and network.lat is not None
    timezone = timezone or zone_at(network.lon, network.lat)
    monday = (day := today(timezone)) - datetime.timedelta(day.weekday())
    places = zip(
        *(axis[network.tail[edges]].round(5).tolist() for axis in (network.lon, network.lat)), strict=True
    )
    first, numbers = int(numbers.max()) + 1, numbers.copy()
    known, stored = dict[Hashable, int](), dict[int, Any]()

    @cache
    def conditions_of(number: int) -> str:
        return " ".join(
            each for minutes, _ in timetables.limits(number) for each in week.conditions_in(minutes)
        )

    for edge, own, place in zip(edges.tolist(), numbers[edges].tolist(), places, strict=True):
        key = own, _surroundings(conditions_of(own), place, monday, timezone)
        numbers[edge] = number = known.setdefault(key, first + len(known))
        if number not in stored:
            limits = [(speed, week.as_stored(minutes)) for minutes, speed in timetables.limits(own)]
            stored[number] = {"place": place, "limits": limits}
            windows.append(_windows_of(number, dated_speeds(stored[number], monday, 1, timezone)))
    report.notes.append(
        f"The rules of {counted(len(edges), 'edge')} depend on the date. A question without one gets those of the "
        f"week from Monday {monday}."
    )
    text = json.dumps({"week": str(monday), "timetables": stored}, separators=(",", ":"))
    network = replace(network, extras={**network.extras, DATED_RULES: np.frombuffer(text.encode(), np.uint8)})
    return timed_rules.with_timetables(network, numbers, np.concatenate(windows))


def _surroundings(conditions: str, place: Place, monday: datetime.date, timezone: str | None) -> Hashable:
    """Equal for the places at which these conditions hold at the same times."""
    cell = (
        tuple(round(degrees * _SUN_CELLS_PER_DEGREE) for degrees in place) if SUN.search(conditions) else ()
    )
    holidays = stretches_when("PH", place, monday, _WEEKS_OF_HOLIDAYS, timezone) if "PH" in conditions else ()
    return cell, holidays, place[1] < 0


def _windows_of(number: int, speeds: Array) -> Array:
    runs = zip(*runs_of(speeds), strict=True)
    return np.array(
        [(number, 60 * start, 60 * end, speeds[start]) for start, end in runs if speeds[start] < np.inf],
        WINDOW,
    )
