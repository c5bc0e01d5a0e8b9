"""Seeded live feeds, and a plain Dijkstra on the overlaid network that shares no code with the layer."""

import datetime
import heapq
from typing import NamedTuple

import numpy as np

from tdroute.clock import DAY
from tdroute.graph import graph_of

MONDAY = datetime.datetime(2026, 3, 2)
SUNDAY_NIGHT = 7 * DAY - 1800


def dated(seconds):
    """Seconds since `MONDAY` as dates."""
    return np.datetime64(MONDAY, "us") + np.rint(np.asarray(seconds) * 1e6).astype("m8[us]")


class Row(NamedTuple):
    edge: int
    start: float
    end: float
    seconds: float
    """Infinite for a closure."""


def random_rows(network, seed, factors, around=SUNDAY_NIGHT, share=0.4, spread=3600):
    """Short and long rows that overlap, some of them without a start or an end. A factor of inf closes."""
    random, lows = np.random.default_rng(seed), network.traffic.curves()
    rows = []
    for edge in random.choice(len(network.tail), int(share * len(network.tail)) + 1).tolist():
        costs = lows.points["cost"][lows.first[edge] : lows.first[edge + 1]]
        start = round(around + random.uniform(-spread, spread))
        end = start + round(random.choice([0.02, 0.3, 1.5]) * spread * random.uniform(0.5, 1.5)) + 1
        start, end = (
            (-np.inf if random.random() < 0.04 else start),
            (np.inf if random.random() < 0.04 else end),
        )
        factor = random.choice(factors)
        usual = costs.max(initial=0) if factor > 1 else np.median(costs) if len(costs) else 0
        rows.append(Row(edge, start, end, max(usual, 5.0) * factor))
    return rows


def table_of(rows):
    """For a network whose edge ids are its edges' numbers."""

    def cells(times):
        return [str(dated(time)) if abs(time) < np.inf else "" for time in times]

    edges, starts, ends, seconds = zip(*rows, strict=True)
    return {"edge": edges, "start": cells(starts), "end": cells(ends), "travel_time": seconds}


class Judge:
    """Times are seconds since `MONDAY`, and nodes go by their positions."""

    def __init__(self, network, rows, avoided=()):
        self.network, self.graph, self._avoided = network, graph_of(network), set(avoided)
        traffic, self._rows = network.traffic, {}
        self._period, self._curves = traffic.period, traffic.curves()
        self._grids, self._uses, self._tables = traffic.bin_grids(), traffic.all_uses(), traffic.tables()
        for number, row in enumerate(rows):
            self._rows.setdefault(row.edge, []).append((row.end - row.start, -row.start, -number, row))

    def arrivals(self, source, depart):
        graph, times = self.graph, {}
        waiting = [(depart, graph.leave.item(source))]
        while waiting:
            time, vertex = heapq.heappop(waiting)
            if vertex not in times and time < np.inf:
                times[vertex] = time
                for edge in graph.outgoing[graph.first_out[vertex] : graph.first_out[vertex + 1]].tolist():
                    if graph.head.item(edge) not in times:
                        heapq.heappush(waiting, (self.exit(edge, time), graph.head.item(edge)))
        arrivals = np.array([times.get(vertex, np.inf) for vertex in graph.arrive.tolist()])
        arrivals[source] = depart
        return arrivals

    def seconds(self, source, target, depart):
        return self.arrivals(source, depart)[target] - depart

    def drive(self, edges, depart):
        """The time at each node of a route."""
        penalty = {(came, goes): seconds for came, goes, seconds in self.network.turns.tolist()}
        times = [depart]
        for came, edge in zip([None, *edges], edges, strict=False):
            times.append(self.exit(edge, times[-1] + penalty.get((came, edge), 0.0)))
        return np.array(times)

    def exit(self, edge, time):
        if edge >= len(self.network.tail):
            return time + self.graph.link_points["cost"][edge - len(self.network.tail)]
        if edge in self._avoided or len(self._points(edge)) == 0 or time == np.inf:
            return np.inf
        rows = [row for *_, row in sorted(self._rows.get(edge, ()))]
        if not any(row.start <= time + self._typical(edge, time) and time < row.end for row in rows):
            return time + self._typical(edge, time)
        while (opens := max(self._openings(edge, rows, time), default=time)) > time:
            if (time := opens) == np.inf:
                return time
        speeds = [row for row in rows if row.seconds < np.inf]
        arrival = time + self._pace(edge, speeds, time)
        while arrival > (border := self._next_border(edge, speeds, time)):
            before, after = (self._pace(edge, speeds, border + step) for step in (-1e-6, 1e-6))
            arrival, time = border + min((arrival - border) / before, 1) * after, border + 1e-6
        return arrival

    def _points(self, edge):
        return self._curves.points[self._curves.first[edge] : self._curves.first[edge + 1]]

    def _typical(self, edge, time):
        points = self._points(edge)
        return np.interp(time, points["time"], points["cost"], period=self._period or None)

    def _shut(self, edge, time):
        """The typical closure at this time, as `binned_network` makes them."""
        times = self._points(edge)["time"]
        if self._grids[edge] < 0 and len(times) == 4 and times[2] - times[1] < 0.011:
            start, end = times[[1, 3]] + time // self._period * self._period
            return [(start, end)] if start <= time < end else []
        return []

    def _openings(self, edge, rows, time):
        closures = [row.end for row in rows if row.seconds == np.inf and row.start <= time < row.end]
        return closures + [end for _, end in self._shut(edge, time)]

    def _pace(self, edge, speeds, time):
        for row in speeds:
            if row.start <= time < row.end:
                return row.seconds
        if self._grids[edge] < 0:
            return self._typical(edge, min([time, *(start for start, _ in self._shut(edge, time))]))
        table, use = self._tables[self._grids[edge]], self._uses[edge]
        column = np.searchsorted(table.times, time % self._period, "right") - 1
        return use["scale"] * table.values(np.array([use["row"]]))[0, column]

    def _next_border(self, edge, speeds, time):
        borders = [moment for row in speeds for moment in row[1:3] if moment > time]
        if self._grids[edge] >= 0:
            times = (
                np.append(self._tables[self._grids[edge]].times, self._period)
                + time // self._period * self._period
            )
            borders.append(times[times > time][0])
        return min(borders, default=np.inf)
