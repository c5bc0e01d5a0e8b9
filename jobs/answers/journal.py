"""The finished pieces of a long answer, kept beside its file so that a stopped run can resume.

A journal is a checksum and the bytes of each piece, in the order in which they are computed. The checksums are
seeded with the question and the piece's place, so that nothing else is ever recalled.
"""

import fcntl
import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import version
from io import BufferedRandom
from pathlib import Path

import numpy as np
import xxhash

from tdroute.arrays import Array
from tdroute.errors import DamagedIndexError
from tdroute.formats.output.drafts import PathLike, hidden_beside
from tdroute.interrupts import interrupts_held

_WORTH_KEEPING = 5.0
"""Seconds of work. A run that is stopped sooner leaves nothing behind."""


class Journal:
    """One that cannot be read or written costs work, and never the job. Without a file it keeps nothing."""

    def __init__(
        self, file: BufferedRandom | None, question: int, room: int, say: Callable[[str], None]
    ) -> None:
        self._file, self._question, self._room, self._say = file, question, room, say
        self._recalling, self._end, self._start = True, 0, time.monotonic()
        self.is_worth_keeping = bool(file and os.fstat(file.fileno()).st_size)

    def recall(self, piece: Array) -> bool:
        """Fill in the next piece, if an earlier run finished it."""
        if self._file and self._recalling:
            with suppress(OSError):
                checksum = self._file.read(8)
                whole = checksum and self._file.readinto(piece.data) == piece.nbytes
                if whole and checksum == self._checksum(piece):
                    if self._end == 0:
                        self._say("Resuming from the cells that an earlier run finished.")
                    self._end = self._file.tell()
                    return True
        return False

    def keep(self, piece: Array) -> None:
        if not self._file:
            return
        try:
            if self._recalling:
                self._recalling, self.is_worth_keeping = False, self._end > 0
                self._file.truncate(self._file.seek(self._end))
            if shutil.disk_usage(self._file.name).free < self._room + piece.nbytes:
                raise OSError("The answer itself needs the room.")
            self._file.write(self._checksum(piece))
            self._file.write(np.ascontiguousarray(piece).data)
            self._file.flush()
            self._end = self._file.tell()
            self.is_worth_keeping |= time.monotonic() - self._start >= _WORTH_KEEPING
        except OSError:
            self._file = None

    def _checksum(self, piece: Array) -> bytes:
        return xxhash.xxh3_64_digest(np.ascontiguousarray(piece).data, self._question ^ self._end)


@contextmanager
def journal_for(
    path: PathLike | None, facts: object, arrays: Sequence[Array], size: int, say: Callable[[str], None]
) -> Iterator[Journal]:
    """For the output at `path`, of about `size` bytes, whose cells `facts` and `arrays` determine."""
    question = xxhash.xxh3_64(repr((version("tdroute"), facts)).encode())
    for array in arrays:
        question.update(array.tobytes())
    file = None if path in (None, "-") else _locked(hidden_beside(str(path), "resume"))
    journal, stays = Journal(file, question.intdigest(), size, say), False
    try:
        yield journal
    except BaseException as error:
        # Cells from a damaged index would be recalled for a sound copy of it.
        if file and (stays := journal.is_worth_keeping and not isinstance(error, DamagedIndexError)):
            error.add_note(f"The finished cells are kept in {file.name}: run the same command to resume.")
        raise
    finally:
        if file:
            with interrupts_held(), suppress(OSError), file:
                if not stays:
                    os.unlink(file.name)


def _create_if_missing(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_CREAT | os.O_NOFOLLOW, 0o666)


def _locked(path: Path) -> BufferedRandom | None:
    """None if it cannot be opened, or another run is writing it."""
    try:
        file = open(path, "r+b", opener=_create_if_missing)  # noqa: SIM115
    except OSError:
        return None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        return None
    except OSError:  # Some file systems have no locks. The checksums still hold.
        pass
    return file
