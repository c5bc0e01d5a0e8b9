"""A build's plan, kept in a work folder so that workers can map it and a later run can go on from it."""

import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

import tdroute.builder
import tdroute.storage
from tdroute.arrays import Array
from tdroute.builder.bags.skeleton import Skeleton
from tdroute.builder.bounds.windows import Windows
from tdroute.builder.pieces.npy import load_array, map_arrays, save_array, write_arrays
from tdroute.builder.shortcuts.selection import Policy, Selection
from tdroute.builder.slabs.cutting import Cutting
from tdroute.builder.slabs.harvest import Wanted
from tdroute.builder.tree.layout import Pairs, layout_of
from tdroute.builder.tree.partition import TOP
from tdroute.errors import StoreError
from tdroute.functions.timeline import Scale, Timeline, timeline_of
from tdroute.graph import Graph
from tdroute.jobs.build.settings import Settings
from tdroute.jobs.running.checked_folders import (
    checked_folder,
    discard,
    draft_folder,
    is_draft,
    is_whole,
    keep_if_whole,
)
from tdroute.network import Network
from tdroute.storage.manifest import FORMAT_VERSION
from tdroute.storage.schema import GRAPH_ARRAYS, group
from tdroute.tree import Tree

BAGS, SHORTCUTS = "bags", "shortcuts"

_PLAN, _FACTS, _PROPOSAL, _NOTES = "plan", "facts.json", "proposal", "notes.json"


@dataclass
class Plan:
    """Everything up to the first function. Its arrays are mapped from `folder`."""

    folder: Path
    """Within the work folder, and new for each plan, so that a straggler of an earlier one cannot write here."""
    facts: dict[str, Any]
    arrays: dict[str, Array]

    @classmethod
    def save(cls, work: Path, facts: dict[str, Any], arrays: dict[str, Array]) -> "Plan":
        """Start the work folder afresh."""
        shutil.rmtree(work, ignore_errors=True)
        folder = work / uuid.uuid4().hex
        try:
            folder.mkdir(parents=True)
            with checked_folder(folder / _PLAN) as draft:
                write_arrays(draft, arrays)
                (draft / _FACTS).write_text(json.dumps(facts | {"code": _code_version()}))
        except BaseException:
            shutil.rmtree(work, ignore_errors=True)
            raise
        return cls.load(folder)

    @classmethod
    def load(cls, folder: Path) -> "Plan":
        """Map a plan that is known to be whole."""
        try:
            facts = json.loads((folder / _PLAN / _FACTS).read_text())
        except FileNotFoundError:
            raise StoreError(
                f"A worker cannot find {folder}. All workers must see the index's folder at the same path."
            ) from None
        if facts["code"] != _code_version():
            raise StoreError(
                f"Another version of tdroute made the plan in {folder}. Use one version for all steps."
            )
        return cls(folder, facts, map_arrays(folder / _PLAN))

    @classmethod
    def find(cls, work: Path) -> "Plan | None":
        """The plan in a work folder, unless it is torn. Raises `StoreError` if another version made it."""
        for saved in work.glob(f"*/{_PLAN}"):
            if not is_draft(saved.parent) and is_whole(saved):
                return cls.load(saved.parent)
        return None

    def drop_unfinished(self) -> int:
        """Delete the drafts and torn pieces of earlier runs. Return how many whole pieces remain."""
        pieces = 0
        for folder in self._results():
            if is_draft(folder):
                shutil.rmtree(folder, ignore_errors=True)
            else:
                pieces += keep_if_whole(folder) and folder.name != _PROPOSAL
        return pieces

    def remove(self) -> None:
        """Delete the work folder."""
        discard(self.folder)
        shutil.rmtree(self.folder.parent, ignore_errors=True)

    @property
    def notes(self) -> dict[str, Any]:
        """What later steps should know of how the plan was asked for. No result depends on it."""
        try:
            return dict(json.loads((self.folder / _NOTES).read_bytes()))
        except (FileNotFoundError, ValueError):
            return {}

    def note(self, **notes: Any) -> None:
        draft = self.folder / f"{_NOTES}.new"
        draft.write_text(json.dumps(self.notes | notes))
        draft.replace(self.folder / _NOTES)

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
    def is_lean(self) -> bool:
        return "cutting" in self.facts

    @property
    def slab_count(self) -> int:
        """How many are computed; 0 if the functions are computed for the whole span at once."""
        return len(self.cutting.computed) if self.is_lean and self.cutting.scales else 0

    @cached_property
    def cutting(self) -> Cutting:
        return Cutting.from_facts(self.facts["cutting"])

    @property
    def windows(self) -> Windows:
        """Those of a lean index."""
        return Windows(self.arrays["work/levels"], self.facts["bound_unit"])

    @cached_property
    def wanted(self) -> Wanted:
        """Of a lean index's slabs."""
        unit, arrays = self.windows.unit * self.timeline.tick, self.arrays
        return Wanted(
            layout_of(self.tree), self.cutting.slabbing, arrays["work/grains"], unit, arrays["work/floors"]
        )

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
        """Each piece has a checked folder of its own. Write it through `committing`."""
        return self.folder / f"{stage}-{'top' if part == TOP else part}" / "piece"

    def harvest(self, slab: int) -> Path:
        return self.folder / f"slab-{slab}"

    def drop_pieces(self, slab: int) -> None:
        for part in (*self.partitions, TOP):
            discard(self.piece(bags_of(slab), part).parent)

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder that nobody else reads, and that a later run deletes if this one cannot."""
        with draft_folder(self.folder / "scratch") as folder:
            yield folder

    def save_proposal(self, proposal: Selection) -> None:
        # Later pieces number their arcs by the proposal, so they must not outlive a torn one.
        for folder in self._results():
            if not folder.name.startswith(BAGS):
                discard(folder)
        with checked_folder(self.folder / _PROPOSAL) as draft, (draft / "pairs").open("wb") as file:
            for array in (*proposal.pairs, proposal.utilities):
                save_array(file, array)

    def has_whole_proposal(self) -> bool:
        return is_whole(self.folder / _PROPOSAL)

    def load_proposal(self) -> Selection | None:
        if not (self.folder / _PROPOSAL).exists():
            return None
        with (self.folder / _PROPOSAL / "pairs").open("rb") as file:
            vertex, depth, utilities = (load_array(file) for _ in range(3))
        return Selection(Pairs(vertex, depth), utilities)

    def _results(self) -> list[Path]:
        return [each for each in self.folder.iterdir() if each.is_dir() and each.name != _PLAN]


def bags_of(slab: int | None) -> str:
    """The stage that computes a slab's bags, or those of the whole span."""
    return BAGS if slab is None else f"{BAGS}{slab}"


@contextmanager
def committing(piece: Path) -> Iterator[Path]:
    """Where to write a piece, so that it appears whole even if another process is computing it too."""
    with checked_folder(piece.parent) as draft:
        yield draft / piece.name


@cache
def _code_version() -> str:
    """Of all that decides what a work folder holds. A release number would miss an edited checkout."""
    digest = xxhash.xxh3_64(str(FORMAT_VERSION).encode())
    core = Path(tdroute.__file__).parent
    files = sorted(core.glob("[!_]*.py"))
    packages = (Path(package.__file__ or "").parent for package in (tdroute.storage, tdroute.builder))
    for folder in (core / "functions", *packages, Path(__file__).parent):
        files += sorted(folder.rglob("[!_]*.py"))
    for file in files:
        digest.update(file.read_bytes())
    return digest.hexdigest()
