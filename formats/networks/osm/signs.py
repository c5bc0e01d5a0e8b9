"""What a driver reads beside a way: its name and numbers, where it leads, and which exit it is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tdroute import marks
from tdroute.arrays import Array
from tdroute.formats.networks.osm.tags import DIRECTIONS, Tags


class Signs(NamedTuple):
    name: str
    """Its numbers, if it has no other."""
    ref: str
    destinations: tuple[str, ...]
    """For each direction."""
    exits: str


def signs_of(tags: Tags, is_driven: Sequence[bool]) -> Signs:
    """Spelled as in OSRM's steps. `is_driven` is for each direction."""
    ref = listed(tags.get("ref", ""))
    # A sign that names no direction tells nothing on a two-way road.
    destinations = (_destination(tags, direction, not all(is_driven)) for direction in DIRECTIONS)
    return Signs(tags.get("name") or ref, ref, tuple(destinations), listed(tags.get("junction:ref", "")))


def listed(value: str, separator: str = "; ") -> str:
    return separator.join(filter(None, map(str.strip, value.split(";"))))


def packed_signs(
    signs: Sequence[Signs], way: Array, is_backward: Array, exits: dict[int, str]
) -> dict[str, Array]:
    """The extras for edges along these ways. `exits` are the numbers that some edges have from their tails."""
    exit_of = way.copy()
    exit_of[list(exits)] = len(signs) + np.arange(len(exits))
    own_first = (signs[way[edge]].exits or number for edge, number in exits.items())
    return marks.packed_texts(
        {
            marks.ROAD_NAME: ([each.name for each in signs], way),
            marks.ROAD_REF: ([each.ref for each in signs], way),
            marks.DESTINATIONS: (
                [text for each in signs for text in each.destinations],
                2 * way + is_backward,
            ),
            marks.EXITS: ([*(each.exits for each in signs), *own_first], exit_of),
        }
    )


def _destination(tags: Tags, direction: str, is_one_way: bool) -> str:
    """Such as `A 5: Basel, Karlsruhe`."""
    roads, towns, streets = (
        listed(tags.get(key + direction) or (tags.get(key, "") if is_one_way else ""), ", ")
        for key in ("destination:ref", "destination", "destination:street")
    )
    return ": ".join(filter(None, (roads, towns))) or streets
