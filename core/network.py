"""A road network with its traffic, as the readers give it and the builder takes it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.ids import unpack_ids
from tdroute.labels import LABEL_KINDS, read_label, text_of
from tdroute.traffic import Traffic

TURN = np.dtype([("from_edge", "<i4"), ("to_edge", "<i4"), ("seconds", "<f8")])

_OPTIONAL = ("edge_ids", "lon", "lat", "length", "first_bend", "bends")


@dataclass(frozen=True, repr=False, eq=False)
class Network:
    """Nodes, directed edges and their traffic. Get one from `tdroute.read_network`; its fields are private."""

    nodes: Array
    """The distinct ids, packed by `ids.pack_ids`, in any order."""
    tail: Array
    """For each edge, the position in `nodes` that it leaves."""
    head: Array
    traffic: Traffic
    edge_ids: Array | None = None
    """Packed ids. Both directions of a road may share one."""
    lon: Array | None = None
    """WGS 84 degrees for each node; NaN where unknown."""
    lat: Array | None = None
    length: Array | None = None
    """Metres for each edge."""
    first_bend: Array | None = None
    """Edge `e` passes `bends[first_bend[e]:first_bend[e + 1]]` between its two nodes."""
    bends: Array | None = None
    """Rows of longitude and latitude."""
    turns: Array = field(default_factory=lambda: np.empty(0, TURN))
    """The turns that are not free: each costs its seconds, and is banned if they are infinite."""
    extras: Mapping[str, Array] = field(default_factory=dict)
    """What the readers need to match later traffic to edges. An index keeps these arrays unread."""

    def __repr__(self) -> str:
        return f"<Network of {len(self.nodes):,} nodes and {len(self.tail):,} edges>"

    def labels(self, positions: Any) -> list[Any]:
        """The nodes at a flat array or list of positions, as the user's own objects. Answers in Python hold these."""
        ids, kinds = self.nodes.take(positions), self.extras.get(LABEL_KINDS)
        if kinds is None:
            return unpack_ids(ids)
        return list(map(read_label, ids.tolist(), kinds.take(positions).tolist()))

    def ids_of(self, labels: Iterable[Any]) -> Any:
        """An answer's labels as files and the terminal show them: all integers, or all text."""
        if LABEL_KINDS not in self.extras:
            return labels
        return [label.decode() if isinstance(label, bytes) else text_of(label) for label in labels]

    def describe_edge(self, edge: int) -> str:
        """An edge in the user's own ids, for messages."""
        tail, head = unpack_ids(self.nodes[[self.tail[edge], self.head[edge]]])
        name = "" if self.edge_ids is None else f" {unpack_ids(self.edge_ids[[edge]])[0]}"
        return f"edge{name} from {tail} to {head}"

    def with_fifo(self, strict: bool = False) -> tuple["Network", int]:
        """The network in which drivers wait where that arrives earlier, and how many edges this changed."""
        from tdroute.functions.fifo import repair_traffic

        traffic, repaired = repair_traffic(self.traffic)
        if strict and len(repaired):
            raise InputError(
                f"On {self.describe_edge(repaired[0])}, leaving later arrives earlier "
                f"({len(repaired):,} such edges in all). Without --strict, drivers wait there instead."
            )
        return replace(self, traffic=traffic), len(repaired)

    def to_arrays(self) -> dict[str, Array]:
        """Everything but the period, by name."""
        arrays = {
            "nodes": self.nodes,
            "tail": self.tail.astype(np.int32, copy=False),
            "head": self.head.astype(np.int32, copy=False),
            "turns": self.turns,
        } | self.traffic.to_arrays()
        arrays |= {name: array for name in _OPTIONAL if (array := getattr(self, name)) is not None}
        return arrays | {f"extra_{name}": array for name, array in self.extras.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], period: float) -> "Network":
        """The inverse of `to_arrays`. Nothing is copied."""
        return cls(
            arrays["nodes"],
            arrays["tail"],
            arrays["head"],
            Traffic.from_arrays(dict(arrays), period),
            turns=arrays["turns"],
            extras={name[len("extra_") :]: arrays[name] for name in arrays if name.startswith("extra_")},
            **{name: arrays.get(name) for name in _OPTIONAL},
        )
