"""How much memory a job may use, within a container's or a batch system's limits."""

import re
from contextlib import suppress
from pathlib import Path

import psutil

from tdroute.errors import InputError

_SIZE = re.compile(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?")
_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def usable_memory(cap: int | str | None = None) -> int:
    """The least of the machine's memory, its control groups' limits, and the user's cap."""
    limits = [psutil.virtual_memory().total, *_group_limits()]
    return int(min(limits if cap is None else [*limits, _parse_size(cap)]))


def _parse_size(size: int | str) -> int:
    if match := _SIZE.fullmatch(str(size).strip().lower()):
        number, prefix, binary = match.groups()
        if (count := float(number) * (1024 if binary else 1000) ** " kmgt".index(prefix or " ")) >= 1e6:
            return round(min(count, 2.0**60))
    raise InputError(f"The memory '{size}' is not a size such as 500MB or 8GB.")


def _group_limits() -> list[int]:
    """A group is bound by its ancestors too. A container may see only the innermost, as the root."""
    limits, lines = [], []
    with suppress(OSError):
        lines = _MEMBERSHIP.read_text().splitlines()
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        root, file = (_GROUPS / "memory", "memory.limit_in_bytes") if controllers else (_GROUPS, "memory.max")
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):
                limits.append(int((root / folder / file).read_text()))
    return limits
