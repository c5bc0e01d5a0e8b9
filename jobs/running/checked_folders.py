"""Folders of intermediate results that appear whole, with a checksum for each file.

Nothing is synced: most of these files are deleted before the system would write them. After a power cut a
folder may be torn, so a later run checks it before it trusts it.
"""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import xxhash

from tdroute.errors import ResourceError
from tdroute.storage.places import beside

_CHECKSUMS = "checksums.json"
_DRAFT = ".draft"
_BLOCK = 1 << 18


@contextmanager
def checked_folder(folder: Path) -> Iterator[Path]:
    """A private draft that becomes `folder`. Of two that are written at once, the first to finish stays."""
    with draft_folder(folder) as draft:
        yield draft
        (draft / _CHECKSUMS).write_text(json.dumps(_checksums(draft)))
        try:
            draft.rename(folder)
        except OSError:
            if not folder.is_dir():
                raise


@contextmanager
def draft_folder(folder: Path) -> Iterator[Path]:
    """A private folder beside `folder`, which is deleted afterwards."""
    draft = _draft_of(folder)
    draft.mkdir()
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def scratch_beside(index: Path) -> Iterator[Path]:
    """A folder for the one writer of an index, who does not resume."""
    shutil.rmtree(folder := beside(index, "update"), ignore_errors=True)
    try:
        folder.mkdir()
        yield folder
    except OSError as error:
        raise ResourceError(
            f"The work beside the index could not be written: {error.strerror}. The index is unchanged."
        ) from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def is_whole(folder: Path) -> bool:
    """Whether the folder is there, and holds what was written."""
    try:
        return bool(json.loads((folder / _CHECKSUMS).read_bytes()) == _checksums(folder))
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return False


def keep_if_whole(folder: Path) -> bool:
    """`is_whole`, but a torn folder is deleted."""
    if not folder.exists():
        return False
    if not (whole := is_whole(folder)):
        discard(folder)
    return whole


def discard(folder: Path) -> None:
    """Delete a folder, so that no one sees it half deleted."""
    with suppress(FileNotFoundError):
        shutil.rmtree(folder.rename(_draft_of(folder)), ignore_errors=True)


def is_draft(folder: Path) -> bool:
    return folder.suffix == _DRAFT


def size_of(folder: Path) -> int:
    """The bytes in a folder that may be changing."""
    size = 0
    for place, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):
                size += os.path.getsize(os.path.join(place, name))
    return size


def _draft_of(folder: Path) -> Path:
    return folder.with_name(f"{folder.name}.{uuid.uuid4().hex}{_DRAFT}")


def _checksums(folder: Path) -> dict[str, str]:
    # Hidden files are not ours: a file manager's, or what NFS keeps of a deleted file.
    files = [file for file in folder.iterdir() if file.name != _CHECKSUMS and not file.name.startswith(".")]
    return {file.name: _checksum(file) for file in files}


def _checksum(path: Path) -> str:
    digest, block = xxhash.xxh3_64(), memoryview(bytearray(_BLOCK))
    with path.open("rb", buffering=0) as file:
        while size := file.readinto(block):
            digest.update(block[:size])
    return digest.hexdigest()
