"""Checking an index's checksums within a job that is long beside the check. Kernels trust what they read."""

import time

from tdroute.storage.store import Store

_BYTES_PER_SECOND = 2e9
_SHARE = 0.25
"""Of a job's time, the most that the check may add."""
_START_SECONDS = 0.5
"""What any command takes to load its kernels."""
_TRIP_SECONDS = 5e-6
_CELL_SECONDS = 2e-7


class ChecksumCheck:
    """It runs at most once: on being made if the index is small, and else as soon as the job proves long enough."""

    def __init__(self, store: Store) -> None:
        self._store, self._start, self._is_done = store, time.monotonic(), False
        self.run_if_cheap()

    def run_if_cheap(self, trips: int = 0, cells: int = 0) -> None:
        """The job is as long as so many trips or cells usually take, or as it has taken so far."""
        seconds = max(trips * _TRIP_SECONDS + cells * _CELL_SECONDS, time.monotonic() - self._start)
        if not self._is_done and self._store.bytes / _BYTES_PER_SECOND <= _SHARE * (_START_SECONDS + seconds):
            self._store.verify_checksums()
            self._is_done = True
