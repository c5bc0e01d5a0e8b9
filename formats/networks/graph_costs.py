"""The free-flow times and the lengths of a graph's edges."""

from collections.abc import Iterable
from statistics import fmean, harmonic_mean

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import limits, units
from tdroute.formats.networks import roads
from tdroute.formats.networks.graph_edges import Edge, items_in, number_in
from tdroute.formats.networks.graph_times import Attributes, VaryingTimes
from tdroute.formats.networks.osm.speeds import DEFAULT_KPH, OTHER_KPH, parse_maxspeed
from tdroute.formats.options import Options, named_columns
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.columns import unit_in, unit_name


class Costs:
    """Free-flow seconds: an edge's travel time, or else its length at its speed, limit or class's speed."""

    def __init__(
        self, edges: list[Edge], varying: VaryingTimes, name: str, options: Options, report: Report
    ) -> None:
        self._edges, self._name, self._options, self._report = edges, name, options, report
        self._varying, self._varies = varying, varying.has_function()
        self.used = dict.fromkeys(varying.names, (varying.role, unit_name(varying.role, varying.unit)))
        """The role and the unit of each attribute that was read."""

    def read(self, drawn: Array) -> tuple[Array, Array]:
        """Seconds and metres. An edge without a length is as long as it is `drawn`.

        An edge with a function of its own needs no seconds.
        """
        options, edges = self._options, self._edges
        metres = units.metres_in(options.length_unit) if options.length_unit else None
        length = self._numbers("length", ("length_m", "length", "length_km"), metres)
        seconds = self._numbers("travel_time", ("travel_time_s", "travel_time_min", "travel_time"))
        if np.isnan(length).all() and np.isnan(seconds).all() and not self._varies.all():
            seconds = self._numbers("travel_time", ("weight", "time"))
            if not np.isnan(seconds).all():
                self._report.notes.append("The edges' weights are read as seconds.")
        if measured := np.count_nonzero(np.isnan(length) & ~np.isnan(drawn)):
            self._report.notes.append(
                f"{counted(measured, 'edge')} had no length, and were measured by coordinates."
            )
            length = np.where(np.isnan(length), drawn, length)
        speed = self._numbers("speed", ("speed_kph", "speed_mph", "speed"))
        seconds[self._varies] = length[self._varies] * 0 if self._varying.role == "speed" else 0
        guessed = np.flatnonzero(np.isnan(seconds) & np.isnan(speed))
        posted = np.array([_posted_kph(edges[edge].attributes) for edge in guessed])
        if posted.any():
            self.used["maxspeed"] = ("speed", None)
        speed[guessed] = (
            np.where(posted > 0, posted, [_usual_kph(edges[edge].attributes) for edge in guessed]) * units.KPH
        )
        if len(guessed):
            self._report.notes.append(
                f"{counted(len(guessed), 'edge')} had no travel_time or speed_kph: "
                f"{np.count_nonzero(posted):,} got their speed limit, the rest their class's usual speed."
            )
        self._count_lists(np.flatnonzero(np.isnan(seconds)), set(guessed.tolist()))
        self._refuse(
            np.isinf(length) | (np.isnan(seconds) & np.isnan(length)), "has no travel_time, length or weight"
        )
        return np.where(np.isnan(seconds), roads.free_flow_times(length, speed), seconds), length

    def _count_lists(self, driven: Array, guessed: set[int]) -> None:
        """Of the edges whose time comes from a speed."""
        speeds = [name for name, (role, _) in self.used.items() if role == "speed" and name != "maxspeed"]
        count = sum(
            any(len(items_in(self._edges[edge].attributes.get(name))) > 1 for name in names)
            for edge in driven.tolist()
            if (names := ["maxspeed"] if edge in guessed else speeds)
        )
        self._report.counts["edges_with_several_speeds"] = count
        if count:
            self._report.notes.append(
                f"On {counted(count, 'edge')} with a list of speeds, each counts for an equal share of the length."
            )

    def _numbers(self, role: str, names: Iterable[str], unit: float | None = None) -> Array:
        named = named_columns(self._options.columns)
        present = [
            name
            for name in (
                [named[role]] if role in named else [name for name in names if name not in named.ignored]
            )
            if any(name in edge.attributes for edge in self._edges)
        ]
        if not present:
            if role in named:
                raise InputError(f"No edge of {self._name} has the attribute {quoted(named[role])}.")
            return np.full(len(self._edges), np.nan)
        name = present[0]
        unit = unit or unit_in(name, role)[1]
        unit = unit or (units.speed_of(self._options.speed_unit or "kph") if role == "speed" else 1.0)
        self.used[name] = (role, unit_name(role, unit))
        cells = [
            None if varies and name in self._varying.names else edge.attributes.get(name)
            for edge, varies in zip(self._edges, self._varies, strict=True)
        ]
        # OSMnx lists the speeds of the ways that it merged, but adds up their times.
        if role == "travel_time":
            self._refuse(
                np.array([len(items_in(cell)) > 1 for cell in cells]),
                f"has a list under {quoted(name)} that is not for the hours or bins of a day or a week",
            )
        values = np.array([number_in(cell, harmonic_mean if role == "speed" else fmean) for cell in cells])
        self._refuse(
            (values < 0) | (np.isfinite(values) & (values > limits.MAX_SECONDS)),
            f"has a {name} that is negative, too large or no number",
        )
        return values * unit

    def _refuse(self, bad: Array, problem: str) -> None:
        if bad.any():
            edge = self._edges[int(np.argmax(bad))]
            raise InputError(
                f"In {self._name}, the edge from {quoted(edge.source)} to {quoted(edge.target)} {problem}."
            )


def _posted_kph(attributes: Attributes) -> float:
    return parse_maxspeed(";".join(items_in(attributes.get("maxspeed")))) or 0.0


def _usual_kph(attributes: Attributes) -> float:
    speeds = [DEFAULT_KPH.get(name, OTHER_KPH) for name in items_in(attributes.get("highway"))]
    return harmonic_mean(speeds) if speeds else units.DEFAULT_SPEED / units.KPH
