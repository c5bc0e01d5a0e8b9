"""The roads that meet at a junction, as OSRM's intersections tell of them."""

from bisect import bisect_right
from typing import Any

import numpy as np
import orjson

from tdroute.arrays import Array
from tdroute.jobs.server.guidance.junctions import Junctions
from tdroute.marks import MARKS, Mark
from tdroute.network import Network
from tdroute.shapes import node_places

_CLASSES = {
    Mark.TOLL: "toll",
    Mark.FERRY: "ferry",
    Mark.MOTORWAY: "motorway",
    Mark.TUNNEL: "tunnel",
    Mark.LOCAL: "restricted",
}
_CLASSES_BY_MARKS = [[name for mark, name in _CLASSES.items() if marks & int(mark)] for marks in range(256)]
_MOST_KEPT = 100_000
"""About 25 MB."""


class Intersections:
    """A route passes a hundred junctions or more, and most routes near it do too. So each is kept as JSON."""

    def __init__(self, network: Network, junctions: Junctions) -> None:
        self._network, self._marks, self._junctions = network, network.extras.get(MARKS), junctions
        self._first_turns = junctions.approaches["first_turn"].copy()
        self._bearings = ((junctions.arms["bearing"] + 0.5).astype(np.int16) % 360).data
        self._places = node_places(network, slice(None)).round(6)
        self._of_turn, self._count = np.full(len(junctions.is_open), None), 0

    def of_turns(self, turns: Array) -> list[Any]:
        found: list[Any] = self._of_turn.take(turns).tolist()
        if not all(found):
            if self._count >= _MOST_KEPT:
                self._of_turn[:], self._count = None, 0
            for i in [i for i, known in enumerate(found) if known is None]:
                # As text, since orjson's bytes keep a buffer of kilobytes.
                text = orjson.dumps(self._of(turn := turns.item(i))).decode()
                found[i] = self._of_turn[turn] = orjson.Fragment(text)
                self._count += 1
        return found

    def between_junctions(
        self, location: Any, came: int | None, goes: int | None, edge: int
    ) -> dict[str, Any]:
        """Where a leg starts, ends or turns round. The bearings are those of driving."""
        facts = {
            "location": location,
            "bearings": [goes if came is None else (came + 180) % 360],
            "entry": [True],
        }
        if came is not None:
            facts["in"] = 0
        if goes is not None:
            self._with_classes(facts, edge)["out"] = 0
        return facts

    def _of(self, turn: int) -> dict[str, Any]:
        edge, junctions = bisect_right(self._first_turns.data, turn) - 1, self._junctions
        first_turn, first_arm, arms, came, _ = junctions.approaches.item(edge)
        entry, goes = junctions.is_open[first_turn : first_turn + arms].tolist(), turn - first_turn
        entry[goes] = True
        facts = {
            "location": self._places[self._network.head.item(edge)].tolist(),
            "bearings": self._bearings[first_arm : first_arm + arms].tolist(),
            "entry": entry,
            "in": came - first_arm,
            "out": goes,
        }
        return self._with_classes(facts, junctions.arms.item(first_arm + goes)[1])

    def _with_classes(self, facts: dict[str, Any], edge: int) -> dict[str, Any]:
        if self._marks is not None and (classes := _CLASSES_BY_MARKS[self._marks.item(edge)]):
            facts["classes"] = classes
        return facts
