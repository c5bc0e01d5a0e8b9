"""Taking up a newly published index or a changed live file, while the last good ones go on serving."""

import gc
import logging
import os
from pathlib import Path

from tdroute.errors import TdrouteError
from tdroute.escapes import printable
from tdroute.jobs.server.editions import Edition
from tdroute.jobs.server.services import rehearse
from tdroute.storage.places import ZARR_METADATA
from tdroute.storage.reader import open_store

SECONDS_BETWEEN_LOOKS = 0.25

log = logging.getLogger(__name__)

Stamp = tuple[int, ...] | None


class Keeper:
    def __init__(self, index: str, live: str | None) -> None:
        self._index, self._live = Path(index).absolute(), live and Path(live).absolute()
        self.edition = Edition(open_store(self._index))
        rehearse(self.edition)
        self._refused: Stamp | bool = False
        """The stamp of an index that could not be taken up."""

    @property
    def stale(self) -> list[str]:
        """Which of the two files holds something that is not being served."""
        return ["index"] * (self._refused is not False)

    def look(self) -> None:
        """Call this from one thread."""
        if self.edition.store.is_current():
            self._refused = False
            return
        stamp = _stamp(self._index / ZARR_METADATA) or _stamp(self._index)
        if stamp == self._refused:
            return
        try:
            store = open_store(self._index)
            store.verify_checksums()  # Kernels trust what they read.
            edition = Edition(store)
            rehearse(edition)
        except Exception as error:
            self._refused = stamp
            _complain(error, "The index that is being served stays.")
            return
        self.edition, self._refused = edition, False
        log.info("Serving the new index, build %s.", edition.version)
        gc.collect()


def _stamp(path: Path) -> Stamp:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _complain(error: Exception, outcome: str) -> None:
    is_foreseen = isinstance(error, TdrouteError | OSError | MemoryError)
    log.error("%s %s", printable(str(error)), outcome, exc_info=not is_foreseen)
