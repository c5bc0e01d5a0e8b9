"""One pass over an extract's nodes and one over its ways and relations, keeping what concerns the vehicle."""

from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from tdroute.errors import InputError
from tdroute.formats.networks.osm.access import is_kerb_across
from tdroute.formats.networks.osm.meaning import Interpreter, Passage, marks_of
from tdroute.formats.networks.osm.signs import Signs, listed, signs_of
from tdroute.formats.networks.osm.sizes import MEASURES
from tdroute.formats.networks.osm.speeds import is_ferry, parse_duration, speed_limit
from tdroute.formats.networks.osm.tags import DIRECTIONS, Tags
from tdroute.formats.networks.rules.courses import Course
from tdroute.formats.opening import files, markup

_NOWHERE = 2**31 - 1
"""Osmium's coordinate for a node that the file lacks."""
_NODE_RULES = ("access", "motorcar", *MEASURES)


class Way(NamedTuple):
    id: int
    nodes: int
    courses: list[Course]
    posted: bool
    """Whether it has a speed limit."""
    duration: float
    """A ferry's seconds from end to end, or 0."""
    marks: int
    road_class: str
    signs: Signs
    driving_side: str
    """Empty unless it differs from the country's."""


class Restriction(NamedTuple):
    id: int
    rule: str
    timetable: int | None
    """None if it always holds."""
    members: list[tuple[str, str, int]]
    """Role, type and id."""

    def refs(self, role: str, kind: str) -> list[int]:
        return [member[2] for member in self.members if member[:2] == (role, kind)]


@dataclass
class Extract:
    ways: list[Way] = field(default_factory=list)
    ids: "array[int]" = field(default_factory=lambda: array("q"))
    """The nodes of all ways, end to end."""
    x: "array[int]" = field(default_factory=lambda: array("i"))
    """In ten millionths of a degree."""
    y: "array[int]" = field(default_factory=lambda: array("i"))
    passages: dict[int, Passage] = field(default_factory=dict)
    """The nodes that not everybody may always pass."""
    signals: dict[int, str] = field(default_factory=dict)
    """The direction along its way that each traffic signal faces, if it says."""
    exits: dict[int, str] = field(default_factory=dict)
    """The numbers of the nodes at which motorways are left."""
    restrictions: list[Restriction] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    """Ways, by reason."""


def scan(path: Path, interpreter: Interpreter) -> Extract:
    try:
        return _Scanner(path, interpreter).run()
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, OverflowError, _osmium().InvalidLocationError) as error:
        raise InputError(
            f"Cannot read {path} as OpenStreetMap data: {str(error)[:200].rstrip('.')}."
        ) from None


class _Scanner:
    def __init__(self, path: Path, interpreter: Interpreter) -> None:
        self._osmium, self._file, self._interpreter = _osmium(), _open(path), interpreter
        self._locations = self._osmium.index.create_map("flex_mem")
        self._extract = Extract()
        self._kerbs: dict[int, Tags] = {}
        """Raised kerbs wait for the ways, since a footway that meets one makes it a crossing."""

    def run(self) -> Extract:
        # Nodes get a pass of their own, because Overpass may write them after the ways.
        self._read_nodes()
        kinds, seen = self._osmium.osm.WAY | self._osmium.osm.RELATION, set()
        reader = self._osmium.FileProcessor(self._file, kinds)
        for item in reader.with_filter(self._osmium.filter.KeyFilter("highway", "route", "type")):
            if not item.visible:
                continue
            tags = dict(item.tags)
            if item.is_relation():
                for rule, timetable in self._interpreter.restriction(tags, item.id).items():
                    members = [(member.role, member.type, member.ref) for member in item.members]
                    self._extract.restrictions.append(Restriction(item.id, rule, timetable, members))
            elif ("highway" in tags or is_ferry(tags)) and item.id not in seen:
                seen.add(item.id)
                self._read_way(item, tags)
        for node, kerb in self._kerbs.items():
            self._read_passage(node, kerb)
        if min(self._extract.ids, default=0) < 0:
            self._place_new_nodes()
        return self._extract

    def _read_nodes(self) -> None:
        modes = self._interpreter.vehicle.modes
        rules = (*_NODE_RULES, *modes, *(f"{key}:{mode}" for key in MEASURES for mode in modes))
        for node in self._nodes_with("barrier", "highway", *rules, *(f"{key}:conditional" for key in rules)):
            tags = dict(node.tags)
            if is_kerb_across(tags):
                self._kerbs[node.id] = tags
            else:
                self._read_passage(node.id, tags)
            if tags.get("highway") == "traffic_signals":
                self._extract.signals[node.id] = tags.get("traffic_signals:direction", "")
            elif tags.get("highway") == "motorway_junction" and "ref" in tags:
                self._extract.exits[node.id] = listed(tags["ref"])

    def _read_passage(self, node: int, tags: Tags) -> None:
        if passage := self._interpreter.node(tags, node):
            self._extract.passages[node] = passage

    def _nodes_with(self, *keys: str) -> Iterator[Any]:
        """Notes where all nodes lie, on the way."""
        osmium = self._osmium
        handler = osmium.NodeLocationsForWays(self._locations)
        handler.ignore_errors()
        reader = osmium.FileProcessor(self._file, osmium.osm.NODE).with_filter(handler)
        yield from reader.with_filter(osmium.filter.KeyFilter(*keys))
        # The handler sorts its index when it meets its first way.
        osmium.apply(osmium.io.FileBuffer(b"w1 Nn1\n", "opl"), handler)

    def _read_way(self, way: Any, tags: Tags) -> None:
        extract, vehicle = self._extract, self._interpreter.vehicle
        courses, reason = self._interpreter.way(tags, way.id)
        if not any(course.speed for course in courses):
            extract.dropped[reason] += 1
            if self._kerbs and reason == "class":
                for node in self._kerbs.keys() & {node.ref for node in way.nodes}:
                    self._kerbs[node] = {**self._kerbs[node], "highway": "crossing"}
            return
        by_ferry = is_ferry(tags)
        extract.ways.append(
            Way(
                way.id,
                len(way.nodes),
                courses,
                posted=any(speed_limit(tags, vehicle, direction) for direction in DIRECTIONS),
                duration=parse_duration(tags.get("duration", "")) if by_ferry else 0,
                marks=marks_of(tags, vehicle),
                road_class=tags["route" if by_ferry else "highway"],
                signs=signs_of(tags, [course.speed > 0 for course in courses]),
                driving_side=tags.get("driving_side", ""),
            )
        )
        for node in way.nodes:
            x, y = self._place(node)
            extract.ids.append(node.ref)
            extract.x.append(x)
            extract.y.append(y)

    def _place(self, node: Any) -> tuple[int, int]:
        """A file may have locations on its ways in place of nodes."""
        location = node.location
        if not location.valid() and node.ref >= 0:
            try:
                location = self._locations.get(node.ref)
            except KeyError:
                return _NOWHERE, _NOWHERE
        return location.x, location.y

    def _place_new_nodes(self) -> None:
        """An editor's new nodes have negative ids, which osmium's index does not hold."""
        nodes, extract = self._osmium.FileProcessor(self._file, self._osmium.osm.NODE), self._extract
        new = {node.id: (node.location.x, node.location.y) for node in nodes if node.id < 0}
        for i, node in enumerate(extract.ids):
            if node in new:
                extract.x[i], extract.y[i] = new[node]


def _osmium() -> Any:
    try:
        import osmium
    except ImportError:
        raise InputError("Reading OpenStreetMap needs pyosmium: pip install 'tdroute[osm]'.") from None
    return osmium


def _open(path: Path) -> Any:
    """The file for osmium, which would go by its name and not its content."""
    osmium, is_pbf = _osmium(), b"OSMHeader" in files.head(path)[:32]
    if not is_pbf:
        for _ in markup.elements(path, ()):  # Holds the file to our limits for XML.
            pass
    with open(path, "rb") as file:
        start = file.read(32)
    if b"OSMHeader" in start or start.startswith(b"<"):
        return osmium.io.File(str(path.absolute()), "pbf" if is_pbf else "osm")
    if not is_pbf and start.startswith((b"\x1f\x8b", b"BZh")):
        return osmium.io.File(str(path.absolute()), "osm.bz2" if start.startswith(b"BZh") else "osm.gz")
    return osmium.io.FileBuffer(b"".join(files.byte_blocks(path)), "pbf" if is_pbf else "osm")
