"""Output that takes its place only once it is whole."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from tdroute.errors import InputError

PathLike = str | os.PathLike[str]


def kind_of(path: PathLike, kinds: Sequence[str]) -> str:
    """Which of these endings an output's name has."""
    for kind in kinds:
        if Path(path).name.lower().endswith(kind):
            return kind
    listed = f"{', '.join(kinds[:-1])} or {kinds[-1]}" if len(kinds) > 1 else kinds[0]
    raise InputError(f"The name '{path}' must end in {listed}.")


@contextmanager
def draft_of(path: PathLike, folder: bool = False) -> Iterator[Path]:
    """Where to write a file, or a `folder`, that replaces the one at `path` if nothing goes wrong."""
    place = Path(os.path.realpath(os.path.expanduser(path)))
    draft, old = (place.with_name(f".{place.name[:100]}.{os.getpid()}.{end}") for end in ("partial", "old"))
    try:
        if place.exists() and not (place.is_dir() if folder else place.is_file()):
            raise InputError(
                f"Cannot write {path}: it exists, and is not a {'folder' if folder else 'file'}."
            )
        draft.mkdir() if folder else draft.touch()
        yield draft
        if folder and place.exists():
            place.rename(old)
        os.replace(draft, place)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            if old.exists() and not place.exists():
                old.rename(place)
            draft.unlink()
        for leftover in (draft, old):
            shutil.rmtree(leftover, ignore_errors=True)
