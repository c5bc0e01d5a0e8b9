"""Taking up a newly published index or changed live files, while the last good ones go on serving."""

import gc
import hashlib
import logging
import os
from pathlib import Path

from tdroute.errors import StoreError, TdrouteError
from tdroute.escapes import printable
from tdroute.jobs.running.memory import give_back
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.processes.shelf import SharedRecomputer, Shelf
from tdroute.jobs.server.services.dispatch import warm_up_services
from tdroute.jobs.server.settings import Settings
from tdroute.query.live.layering import laid_again, with_feed
from tdroute.query.live.recomputer import RECOMPUTER
from tdroute.storage.places import ZARR_METADATA
from tdroute.storage.reader import open_store
from tdroute.times.zones import have_one_clock

POLL_SECONDS = 0.25

log = logging.getLogger(__name__)

Stamp = tuple[int, ...]
"""Changes whenever a file does. It is empty if there is none."""


class Reloader:
    def __init__(self, settings: Settings, shelf: Shelf) -> None:
        self.shelf = shelf
        self._path, self._live = Path(settings.path).absolute(), settings.live
        self._reading = settings.live_reading or {}
        self._refused: Stamp | None = None
        """Of an index that could not be taken up."""
        self._read = self._seen = self._live_stamps()
        self._is_live_stale = False
        self.snapshot = self._with_live(self._open(), self._read)
        warm_up_services(self.snapshot)

    @property
    def stale(self) -> list[str]:
        """Which files hold something that is not being served."""
        return ["index"] * (self._refused is not None) + ["live"] * self._is_live_stale

    def poll(self) -> None:
        """Call this from one thread."""
        before = self.snapshot.version
        self._poll_index()
        self._poll_live()
        if self.snapshot.version != before:
            log.info("Serving the new data, version %s.", self.snapshot.version)
            _free_old_snapshots()

    def _open(self) -> Snapshot:
        store = open_store(self._path)
        store.verify_checksums()  # Kernels trust what they read.
        snapshot = Snapshot(store)
        snapshot.typical.common[RECOMPUTER] = SharedRecomputer(snapshot.typical, self.shelf)
        return snapshot

    def _poll_index(self) -> None:
        if self.snapshot.store.is_current():
            self._refused = None
            return
        if (stamp := _stamp(self._path / ZARR_METADATA) or _stamp(self._path)) == self._refused:
            return
        stamps = self._live_stamps()
        try:
            snapshot, is_stale = self._with_some_live(self._open(), stamps)
            warm_up_services(snapshot)
        except Exception as error:
            self._refused = stamp
            _log_failure(error, "The index that is being served stays.")
        else:
            _log_new_clock(self.snapshot, snapshot)
            self.snapshot, self._refused, self._read, self._is_live_stale = snapshot, None, stamps, is_stale

    def _poll_live(self) -> None:
        """A file that is written in place is read only once it has been still from one poll to the next."""
        earlier, self._seen = self._seen, self._live_stamps()
        if self._seen != earlier or self._seen == self._read:
            return
        try:
            snapshot = self._with_live(self.snapshot, self._seen)
            warm_up_services(snapshot)  # The first layer brings kernels of its own.
        except Exception as error:
            self._read, self._is_live_stale = self._seen, True
            _log_failure(error, "The live traffic that is being served stays.")
            return
        if self._live_stamps() == self._seen:
            self.snapshot, self._read, self._is_live_stale = snapshot, self._seen, False

    def _with_live(self, snapshot: Snapshot, stamps: list[Stamp]) -> Snapshot:
        if not self._live:
            return snapshot
        # A region's feed may have nothing on this map for a while, and its old incidents are over then.
        engine, report = with_feed(
            snapshot.typical, list(self._live), may_lie_elsewhere=True, **self._reading
        )
        for line in report.lines():
            log.info("%s", printable(line))
        return snapshot.with_live(engine, hashlib.sha256(repr(stamps).encode()).hexdigest()[:8])

    def _with_some_live(self, snapshot: Snapshot, stamps: list[Stamp]) -> tuple[Snapshot, bool]:
        """A new index with the files' traffic, or else that being served, or else none; and whether it is stale."""
        try:
            return self._with_live(snapshot, stamps), False
        except (TdrouteError, OSError) as error:
            try:
                engine = laid_again(self.snapshot.engine, snapshot.typical)
            except StoreError:
                _log_failure(error, "The new index has other roads, and is served without live traffic.")
                return snapshot, True
            _log_failure(error, "The live traffic that is being served stays.")
            return snapshot.with_live(engine, self.snapshot.version.partition("+")[2]), True

    def _live_stamps(self) -> list[Stamp]:
        return [_stamp(Path(file)) for file in self._live]


def _log_new_clock(old: Snapshot, new: Snapshot) -> None:
    zones = old.typical.calendar.timezone, new.typical.calendar.timezone
    if not have_one_clock(*zones):
        log.warning("The index's time zone changes from %s to %s.", *(zone or "none" for zone in zones))


def _free_old_snapshots() -> None:
    """Engines refer to themselves, and hold the old files."""
    gc.collect()
    give_back()


def _stamp(path: Path) -> Stamp:
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _log_failure(error: Exception, outcome: str) -> None:
    is_foreseen = isinstance(error, TdrouteError | OSError | MemoryError)
    log.error("%s %s", printable(str(error)), outcome, exc_info=not is_foreseen)
