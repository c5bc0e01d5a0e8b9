"""Copies an index into either store."""

import os

from tdroute.storage.publish import writing
from tdroute.storage.store import Progress, Store


def convert(
    source: Store,
    target: str | os.PathLike[str],
    overwrite: bool = False,
    progress: Progress | None = None,
) -> None:
    """Publish `source` again at `target`, whose ending names the store. Damage in the source stops it."""
    with writing(target, overwrite) as writer:
        writer.publish_copy(source, progress)
