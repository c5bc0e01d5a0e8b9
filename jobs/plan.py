"""A build's plan, kept in a work folder so that workers can map it and a later run can go on from it."""

import json
import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.layout import Pairs
from tdroute.builder.partition import TOP
from tdroute.builder.selection import Policy, Selection
from tdroute.builder.skeleton import Skeleton
from tdroute.graph import Graph
from tdroute.jobs.settings import Settings
from tdroute.network import Network
from tdroute.storage.schema import GRAPH_ARRAYS, group
from tdroute.timeline import Scale, Timeline, timeline_of
from tdroute.tree import Tree

_FACTS = "plan.json"


@dataclass
class Plan:
    """Everything up to the first function. Its arrays are mapped from `folder`."""

    folder: Path
    facts: dict[str, Any]
    arrays: dict[str, Array]

    @classmethod
    def save(cls, folder: Path, facts: dict[str, Any], arrays: dict[str, Array]) -> "Plan":
        """Start the folder afresh. The plan exists from the moment its facts do."""
        shutil.rmtree(folder, ignore_errors=True)
        (folder / "plan").mkdir(parents=True)
        for name, array in arrays.items():
            np.save(folder / "plan" / f"{name.replace('/', '.', 1)}.npy", array)
        (folder / "plan.part").write_text(json.dumps(facts))
        (folder / "plan.part").replace(folder / _FACTS)
        return cls.load(folder)

    @classmethod
    def load(cls, folder: Path) -> "Plan":
        facts = json.loads((folder / _FACTS).read_text())
        files = sorted((folder / "plan").glob("*.npy"))
        return cls(folder, facts, {file.stem.replace(".", "/", 1): np.load(file, "r") for file in files})

    @staticmethod
    def exists(folder: Path) -> bool:
        return (folder / _FACTS).exists()

    @cached_property
    def network(self) -> Network:
        return Network.from_arrays(group(self.arrays, "network"), self.facts["period"])

    @cached_property
    def graph(self) -> Graph:
        return Graph(
            traffic=self.network.traffic, **{name: self.arrays[f"graph/{name}"] for name in GRAPH_ARRAYS}
        )

    @cached_property
    def tree(self) -> Tree:
        # Copies: kernels that take a bare tuple would be compiled again for read-only arrays.
        return Tree(**{name: np.array(array) for name, array in group(self.arrays, "tree").items()})

    @cached_property
    def skeleton(self) -> Skeleton:
        return Skeleton(Tree(**group(self.arrays, "tree")), **group(self.arrays, "skeleton"))

    @cached_property
    def timeline(self) -> Timeline:
        return timeline_of(Scale(**self.facts["scale"]))

    @property
    def settings(self) -> Settings:
        return Settings(**self.facts["settings"])

    @property
    def policy(self) -> Policy:
        return Policy(self.facts["budget"], self.settings.select, self.settings.utility)

    @property
    def partitions(self) -> range:
        return range(self.facts["partitions"])

    def vertices_of(self, part: int) -> Array:
        """A partition's vertices, or the top's, from the bottom up."""
        return np.flatnonzero(self.arrays["work/partition"] == part).astype(np.int32)

    def piece(self, stage: str, part: int) -> Path:
        return self.folder / f"{stage}-{'top' if part == TOP else part}"

    def save_proposal(self, proposal: Selection) -> None:
        with (self.folder / "proposal.part").open("wb") as file:
            np.savez(file, *proposal.pairs, proposal.utilities)
        (self.folder / "proposal.part").replace(self.folder / "proposal.npz")

    def load_proposal(self) -> Selection | None:
        if not (self.folder / "proposal.npz").exists():
            return None
        with np.load(self.folder / "proposal.npz") as saved:
            vertex, depth, utilities = saved.values()
        return Selection(Pairs(vertex, depth), utilities)
