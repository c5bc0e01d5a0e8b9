"""Seeded maps with rules by date, and a Dijkstra in real seconds that shares no code with the product."""

import datetime as dt
import heapq
from contextlib import contextmanager
from functools import cache
from unittest.mock import patch
from zoneinfo import ZoneInfo

import numpy as np
from osm_maps import extract

from tdroute.clock import DAY, WEEKDAYS
from tdroute.formats.geo import great_circle
from tdroute.formats.options import Options
from tdroute.formats.read import read_network
from tdroute.formats.special_days import with_special_days
from tdroute.precision import RAMP

BERLIN = ZoneInfo("Europe/Berlin")
HOLIDAYS = {
    dt.date(2026, 12, 25),
    dt.date(2027, 1, 1),
    dt.date(2026, 5, 1),
    dt.date(2026, 4, 3),
    dt.date(2026, 4, 6),
}
"""Germany's, as far as they lie near the moments that tests ask about."""
HOLIDAYS |= {dt.date(2026, 12, 26), dt.date(2026, 5, 14)}
SPECIAL_DAYS = {dt.date(2026, 12, 25): 6, dt.date(2026, 12, 24): 5, dt.date(2026, 10, 25): 2}

CONDITIONS = {
    "Nov-Apr": lambda t: t.month >= 11 or t.month <= 4,
    "May-Oct": lambda t: 5 <= t.month <= 10,
    "Sep-Apr Mo-Fr 00:10-00:40": lambda t: (
        not 5 <= t.month <= 8 and t.weekday() < 5 and (0, 10) <= (t.hour, t.minute) < (0, 40)
    ),
    "2026 Mar 29-2026 Dec 24": lambda t: dt.date(2026, 3, 29) <= t.date() <= dt.date(2026, 12, 24),
    "Su,PH": lambda t: t.weekday() == 6 or t.date() in HOLIDAYS,
    "Mo-Fr 00:00-00:30": lambda t: t.weekday() < 5 and (t.hour, t.minute) < (0, 30),
    "23:40-03:00": lambda t: not (3, 0) <= (t.hour, t.minute) < (23, 40),
    "02:10-02:50": lambda t: (2, 10) <= (t.hour, t.minute) < (2, 50),
    "03:00-03:20": lambda t: (3, 0) <= (t.hour, t.minute) < (3, 20),
}
EFFECTS = ("shuts", "opens", "is one-way", "slows")
SLOW_KPH = 12


@contextmanager
def built_on(day):
    """Maps that are read meanwhile get the rules of this date's week."""
    with patch("tdroute.formats.networks.rules.dating.today", lambda timezone: dt.date.fromisoformat(day)):
        yield


def instant(text):
    """Unix seconds, of a time on Berlin's clock or with an offset."""
    time = dt.datetime.fromisoformat(text)
    return (time if time.tzinfo else time.replace(tzinfo=BERLIN)).timestamp()


class DatedMap:
    """A grid in Germany with a speed for each way and hour of the week. Nodes are numbered from 1."""

    def __init__(self, seed, side=5, has_speeds=True):
        random, self.count = np.random.default_rng(seed), side * side
        self.places = {
            1 + x * side + y: (10_000 + 14 * x, 50_000 + 9 * y) for x in range(side) for y in range(side)
        }
        self.ends = [
            (a, a + step)
            for a in self.places
            for step in (1, side)
            if a + step <= self.count and (step > 1 or a % side)
        ]
        self.rules = [
            (str(random.choice(list(CONDITIONS))), str(random.choice(EFFECTS)))
            if random.random() < 0.45
            else None
            for _ in self.ends
        ]
        self.has_speeds = has_speeds
        self.kph = (
            random.integers(6, 60, (len(self.ends), 168))
            if has_speeds
            else np.full((len(self.ends), 168), 36)
        )
        self.metres = [
            great_circle(*np.array([*self.places[a], *self.places[b]]) / 1000).item() for a, b in self.ends
        ]

    def text(self):
        ways = [
            (way, list(ends), _tags(*rule) if rule else {})
            for way, (ends, rule) in enumerate(zip(self.ends, self.rules, strict=True), 1)
        ]
        return extract(ways, places=self.places)

    def network(self, path, today, **options):
        """As it is read on that date, from a file that this writes."""
        path.write_text(self.text())
        way, hour = np.indices(self.kph.shape).reshape(2, -1)
        times = [f"{WEEKDAYS[each // 24]} {each % 24:02}:00" for each in hour]
        speeds = {"way": way + 1, "time": times, "speed_kph": self.kph.ravel()}
        with built_on(today):
            network, report = read_network(path, speeds=speeds if self.has_speeds else None, **options)
        days = {"date": list(SPECIAL_DAYS), "runs_as": [WEEKDAYS[day] for day in SPECIAL_DAYS.values()]}
        return with_special_days(network, days, Options(), report)


def _tags(condition, effect):
    return {
        "shuts": {"access:conditional": f"no @ ({condition})"},
        "opens": {"motor_vehicle": "no", "motor_vehicle:conditional": f"yes @ ({condition})"},
        "is one-way": {"oneway:conditional": f"yes @ ({condition})"},
        "slows": {"maxspeed:conditional": f"{SLOW_KPH} @ ({condition})"},
    }[effect]


@cache
def _tens_of_minutes(first):
    """For each, from a Unix time on: the hour of the week whose traffic it has, and which conditions hold."""
    times = [dt.datetime.fromtimestamp(first + 600 * step, BERLIN) for step in range(16 * 144)]
    hours = np.array([24 * SPECIAL_DAYS.get(time.date(), time.weekday()) + time.hour for time in times])
    return hours, {text: np.array(list(map(holds, times))) for text, holds in CONDITIONS.items()}


class DatedJudge:
    """It knows eight days on either side of a Unix time. `rows` are (way, start, end, factor), and inf closes."""

    def __init__(self, roads, around, rows=()):
        self._first = around // 600 * 600 - 8 * DAY
        hours, holds = _tens_of_minutes(self._first)
        starts, self._exits = self._first + 600 * np.arange(len(hours)), {}
        for way, ((a, b), rule) in enumerate(zip(roads.ends, roads.rules, strict=True)):
            held, effect = (holds[rule[0]], rule[1]) if rule else (np.zeros(len(hours), bool), None)
            for tail, head in ((a, b), (b, a)):
                is_shut = (
                    ~held
                    if effect == "opens"
                    else held & (effect == "shuts" or (effect == "is one-way" and tail == b))
                )
                kph = np.minimum(
                    roads.kph[way, hours], np.where(held & (effect == "slows"), SLOW_KPH, np.inf)
                )
                paces, is_closed = roads.metres[way] * 3.6 / kph, np.zeros(len(hours), bool)
                for own, start, end, factor in rows:
                    within = (own == way + 1) & (starts >= start) & (starts < end)
                    is_closed |= within & (factor == np.inf)
                    paces = paces * np.where(within & (factor < np.inf), factor, 1)
                self._exits.setdefault(tail, {})[head] = paces, is_shut, is_shut | is_closed
        self._count = roads.count

    def exit(self, tail, head, time):
        paces, is_shut, is_closed = self._exits[tail][head]
        step, left = int((time - self._first) // 600), 1.0
        # The last vehicle enters a ramp before a rule shuts the road.
        step += step + 1 < len(paces) and is_shut[step + 1] and self._first + 600 * (step + 1) - time < RAMP
        if step >= len(paces) or is_closed[step:].all():
            return np.inf
        step += int(np.argmin(is_closed[step:]))
        time = max(time, self._first + 600 * step)
        while step < len(paces) - 1 and time + left * paces[step] > (
            border := self._first + 600 * (step + 1)
        ):
            left, time, step = left - (border - time) / paces[step], border, step + 1
        return time + left * paces[step]

    def arrivals(self, source, depart):
        """At each node, by its id; position 0 is none."""
        times, waiting = np.full(self._count + 1, np.inf), [(depart, source)]
        while waiting:
            time, node = heapq.heappop(waiting)
            if time < times[node]:
                times[node] = time
                for head in self._exits[node]:
                    if times[head] == np.inf:
                        heapq.heappush(waiting, (self.exit(node, head, time), head))
        return times

    def seconds(self, source, target, depart):
        return self.arrivals(source, depart)[target] - depart
