"""Output that takes its place only once it is whole."""

import bz2
import fcntl
import glob
import gzip
import lzma
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from tdroute.errors import EXHAUSTED, InputError, ResourceError
from tdroute.interrupts import interrupts_held, interrupts_kept

PathLike = str | os.PathLike[str]

PACKERS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 4, file),
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
    ".xz": lambda file: lzma.LZMAFile(file, "wb"),  # noqa: SIM115
}


def kind_of(path: PathLike, kinds: Sequence[str]) -> str:
    """Which of these endings an output's name has."""
    for kind in kinds:
        if Path(path).name.lower().endswith(kind):
            return kind
    listed = f"{', '.join(kinds[:-1])} or {kinds[-1]}" if len(kinds) > 1 else kinds[0]
    raise InputError(f"The name '{path}' must end in {listed}.")


def hidden_beside(path: PathLike, ending: str) -> Path:
    place = _place_of(path)
    return place.with_name(f".{os.fsdecode(os.fsencode(place.name)[:200])}.{ending}")


@contextmanager
def new_file(path: PathLike) -> Iterator[IO[bytes]]:
    """A draft that is open, and compressed if the name asks for it."""
    with draft_of(path) as draft, open(draft, "wb") as file, ExitStack() as stack:
        packer = PACKERS.get(Path(path).suffix.lower())
        yield stack.enter_context(packer(file)) if packer else file


@contextmanager
def draft_of(path: PathLike, folder: bool = False) -> Iterator[Path]:
    """Where to write a file, or a `folder`, that replaces the one at `path` if nothing goes wrong."""
    place, draft = _place_of(path), hidden_beside(path, f"{os.urandom(4).hex()}.partial")
    try:
        if place.exists() and not (place.is_dir() if folder else place.is_file()):
            raise InputError(
                f"Cannot write {path}: it exists, and is not a {'folder' if folder else 'file'}."
            )
        _remove_abandoned_drafts(path)
        draft.mkdir() if folder else draft.touch(exist_ok=False)
        with interrupts_kept(), _opened(draft) as descriptor:
            with suppress(OSError):  # Some file systems have no locks.
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield draft
            # Some file systems tell only now that they are full.
            for file in filter(Path.is_file, draft.rglob("*")) if folder else [draft]:
                with _opened(file) as written:
                    os.fsync(written)
            with interrupts_held():
                _replace(place, draft)
    except BrokenPipeError:
        raise
    except OSError as error:
        kind = ResourceError if error.errno in EXHAUSTED else InputError
        raise kind(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        with interrupts_held():
            _remove(draft)


def _place_of(path: PathLike) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


def _replace(place: Path, draft: Path) -> None:
    if not place.is_dir():
        os.replace(draft, place)
        return
    old = place.rename(draft.with_suffix(".old"))
    try:
        draft.rename(place)
    except OSError:
        old.rename(place)
        raise
    _remove(old)


def _remove_abandoned_drafts(path: PathLike) -> None:
    """A killed process leaves its draft behind, but not its lock on it."""
    for draft in glob.glob(f"{glob.escape(str(hidden_beside(path, '')))}{'[0-9a-f]' * 8}.partial"):
        with suppress(OSError), _opened(Path(draft)) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            _remove(Path(draft))


def _remove(draft: Path) -> None:
    with suppress(OSError):
        draft.unlink()
    shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    with ExitStack() as stack:
        stack.callback(os.close, descriptor := os.open(path, os.O_RDONLY | os.O_NONBLOCK))
        yield descriptor
