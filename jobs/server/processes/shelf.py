"""The cutouts of a server. One worker makes each, in the background, and all map its files."""

import fcntl
import json
import logging
import os
import queue
import secrets
import shutil
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xxhash

from tdroute.builder.pieces.npy import map_arrays, save_arrays
from tdroute.errors import ResourceError
from tdroute.jobs.running.checked_folders import size_of
from tdroute.jobs.running.memory import give_back
from tdroute.query.engine import Engine
from tdroute.query.live.cutout import Cutout
from tdroute.query.live.recomputer import FEWEST_KEPT, MOST_BYTES, Holder, Recomputer
from tdroute.query.routing.tables import rehearse_sweeps
from tdroute.query.routing.trips import duration_between, path_between

log = logging.getLogger(__name__)


class Shelf:
    """A folder that all workers share. Until a process has called `open`, what it orders is ignored."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._is_open = folder, False
        self._orders = queue.LifoQueue[tuple["SharedRecomputer", weakref.ref[Holder], float, float]]()

    def open(self) -> None:
        self._is_open = True
        threading.Thread(target=self._work, daemon=True).start()

    def order(self, recomputer: "SharedRecomputer", holder: Holder, first: float) -> None:
        """The latest order comes first, and one for a layer that is no longer served is dropped."""
        if self._is_open:
            self._orders.put((recomputer, weakref.ref(holder), first, time.time()))

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _work(self) -> None:
        while True:
            self._fill(*self._orders.get())
            give_back()

    def _fill(
        self, recomputer: "SharedRecomputer", wanted: weakref.ref[Holder], first: float, since: float
    ) -> None:
        holder = None
        try:
            with self._locked():
                if (holder := wanted()) and not holder.has_failed:
                    recomputer.fetch(holder, first, since)
        except (ResourceError, MemoryError, OSError) as error:
            if holder:
                holder.has_failed = True
            log.warning("The hours of a layer could not be recomputed, so its answers stay slower: %s", error)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        self.folder.mkdir(mode=0o700, exist_ok=True)
        if self.folder.lstat().st_uid != os.getuid():
            raise PermissionError(f"{self.folder} belongs to somebody else")
        with (self.folder / "lock").open("w") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield


@contextmanager
def new_shelf() -> Iterator[Shelf]:
    """Its folder is made on first use, so that a server without layers writes nothing."""
    shelf = Shelf(Path(os.environ.get("TMPDIR") or "/tmp") / f"tdroute-{secrets.token_hex(16)}")
    try:
        yield shelf
    finally:
        shelf.remove()


class SharedRecomputer(Recomputer):
    def __init__(self, typical: Engine, shelf: Shelf) -> None:
        super().__init__(typical)
        self._shelf = shelf

    def order(self, holder: Holder, first: float) -> None:
        self._shelf.order(self, holder, first)

    def fetch(self, holder: Holder, first: float, since: float) -> None:
        """Take what other workers have made for the layer, and make the cutout from `first` on if that is missing."""
        layer, folder = holder.layer, self._shelf.folder
        feed = xxhash.xxh3_64_hexdigest(self.typical.store.build_id.encode() + layer.incidents.tobytes())
        for saved in folder.glob(f"{feed}-{layer.fingerprint}-*"):
            if (cutout := self._mapped(saved)).start <= first < cutout.last and holder.limit_for(
                first
            ) > first:
                self.adopt(holder, cutout)
        if (limit := holder.limit_for(first)) > first:
            arrays, facts = self.compute(layer, first, limit)
            saved = folder / f"{feed}-{layer.fingerprint}-{facts['start']}-{facts['last']}"
            save_arrays(saved, arrays | {"facts": np.frombuffer(json.dumps(facts).encode(), np.uint8)})
            self.adopt(holder, self._mapped(saved))
            _clear_out(folder, feed, since)

    def adopt(self, holder: Holder, cutout: Cutout) -> None:
        """Its kernels are loaded first, so that no request waits for them."""
        duration_between(cutout.router, 0, 0, 0.0)
        path_between(cutout.router, 0, 0, 0.0)
        rehearse_sweeps(cutout.router)
        super().adopt(holder, cutout)

    def _mapped(self, saved: Path) -> Cutout:
        arrays = map_arrays(saved)
        facts = json.loads(arrays.pop("facts").tobytes())
        return Cutout(arrays, facts, self.typical)


def _clear_out(folder: Path, feed: str, since: float) -> None:
    """Delete the cutouts of earlier feeds, and the oldest beyond the cap. Whoever has mapped one keeps it."""
    saved, total = [each for each in folder.iterdir() if each.is_dir()], 0
    saved.sort(key=lambda each: -each.stat().st_mtime)
    for count, each in enumerate(saved):
        total += size_of(each)
        is_outdated = not each.name.startswith(feed) and each.stat().st_mtime < since
        if is_outdated or (count >= FEWEST_KEPT and total > MOST_BYTES):
            shutil.rmtree(each)
