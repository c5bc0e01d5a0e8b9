"""Where Linux keeps the limits of a container or a batch job."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def group_folders(controller: str) -> Iterator[Path]:
    """A group is bound by its ancestors too. A container may see only the innermost, as the root."""
    lines = []
    with suppress(OSError):
        lines = _MEMBERSHIP.read_text().splitlines()
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root, group = _GROUPS / controller if controllers else _GROUPS, Path(name.lstrip("/"))
            yield from (root / folder for folder in (group, *group.parents))


def machine_memory() -> int:
    """The least of the machine's memory and the limits of this process's control groups."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for folder in group_folders("memory"):
        for file in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((folder / file).read_text()))
    return int(min(limits))
