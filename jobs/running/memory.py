"""How much memory a job may use, within a container's or a batch system's limits, and giving it back."""

import ctypes
import re
import sys

from tdroute.control_groups import machine_memory
from tdroute.errors import InputError

_SIZE = re.compile(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?")


def usable_memory(cap: int | str | None = None) -> int:
    """The least of the machine's memory, its control groups' limits, and the user's cap."""
    return machine_memory() if cap is None else min(machine_memory(), _parse_size(cap))


def give_back() -> None:
    """Arrow and glibc keep what has been freed, unless they are asked."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _parse_size(size: int | str) -> int:
    if match := _SIZE.fullmatch(str(size).strip().lower()):
        number, prefix, binary = match.groups()
        if (count := float(number) * (1024 if binary else 1000) ** " kmgt".index(prefix or " ")) >= 1e6:
            return round(min(count, 2.0**60))
    raise InputError(f"The memory '{size}' is not a size such as 500MB or 8GB.")
