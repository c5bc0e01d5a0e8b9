"""What a driver can tell of each road at a glance: how large it is, and whether it is the one that they are on."""

import re

import numpy as np

from tdroute import marks
from tdroute.arrays import Array, Record
from tdroute.compiled.jit import inline
from tdroute.formats.extras import ROAD_CLASS
from tdroute.marks import Mark
from tdroute.network import Network

ROAD = np.dtype(
    [
        ("name", "<i4"),  # Equal for names that differ only by a point of the compass; 0 for none.
        ("first_ref", "<i4"),  # Likewise for its first and its last road number.
        ("last_ref", "<i4"),
        ("rank", "i1"),
        ("is_ramp", "u1"),
        ("is_roundabout", "u1"),
        ("is_ferry", "u1"),
    ]
)
MOTORWAY, TRUNK, PRIMARY, SECONDARY, TERTIARY, STREET, LANE, DRIVEWAY = range(8)

_RANKS = {
    "motorway": MOTORWAY,
    "trunk": TRUNK,
    "primary": PRIMARY,
    "secondary": SECONDARY,
    "tertiary": TERTIARY,
    "living_street": LANE,
    "service": DRIVEWAY,
    "track": DRIVEWAY,
}
_COMPASS = r"(?:north|south)?(?:east|west)?(?:bound)?|[ns]?[ew]?"
_POINT_OF_THE_COMPASS = re.compile(
    rf"^(?:{_COMPASS}) (?!(?:avenue|street|road|lane|drive|way)$)|(?<=\S) (?:{_COMPASS})$"
)
"""`North Avenue` keeps its first word, and `North Charles Street` does not."""


def roads_of(network: Network, classes: list[str]) -> Array:
    """A ROAD for each edge."""
    roads, extras = np.zeros(len(network.tail), ROAD), network.extras
    roads["rank"] = STREET
    if classes:
        kinds = [(_RANKS.get(name.removesuffix("_link"), STREET), name.endswith("_link")) for name in classes]
        roads["rank"], roads["is_ramp"] = np.array(kinds, np.uint8)[extras[ROAD_CLASS]].T
    roads["is_roundabout"] = marks.marked(network, Mark.ROUNDABOUT)
    roads["is_ferry"] = marks.marked(network, Mark.FERRY)
    if marks.ROAD_NAME in extras:
        names, of_edge = _distinct(network, marks.ROAD_NAME)
        roads["name"] = _numbered([_POINT_OF_THE_COMPASS.sub("", name) for name in names])[of_edge]
    if marks.ROAD_REF in extras:
        refs, of_edge = _distinct(network, marks.ROAD_REF)
        outer = _numbered([ref.split(";")[end].replace(" ", "") for ref in refs for end in (0, -1)])
        roads["first_ref"], roads["last_ref"] = outer.reshape(-1, 2)[of_edge].T
        roads["name"][extras[marks.ROAD_NAME] == extras[marks.ROAD_REF]] = 0
    return roads


def _distinct(network: Network, kind: str) -> tuple[list[str], Array]:
    numbers, of_edge = np.unique(network.extras[kind], return_inverse=True)
    return [text.casefold() for text in marks.numbered_texts(network, numbers.tolist())], of_edge


def _numbered(texts: list[str]) -> Array:
    numbers = {"": 0}
    return np.array([numbers.setdefault(text, len(numbers)) for text in texts], np.int32)


@inline
def is_fast(road: Record) -> bool:
    return bool(road.rank <= TRUNK)


@inline
def is_named(road: Record) -> bool:
    return bool(road.name or road.first_ref)


@inline
def is_same_road(one: Record, other: Record) -> bool:
    """Whether they share a name or a number."""
    return bool(one.name and one.name == other.name) or _share_a_number(one, other)


@inline
def is_new_name(old: Record, new: Record) -> bool:
    """Whether a driver who goes on from one to the other should hear of it. Losing a name is not worth a word."""
    if new.name and old.name:
        return bool(new.name != old.name)
    return is_named(new) and not _share_a_number(old, new)


@inline
def _share_a_number(one: Record, other: Record) -> bool:
    numbers = other.first_ref, other.last_ref
    return bool(one.first_ref) and (one.first_ref in numbers or one.last_ref in numbers)
