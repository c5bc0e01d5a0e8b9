"""How many processors a process may use, within a container's or a batch system's limits."""

import math
import os
from contextlib import suppress

from tdroute.control_groups import group_folders


def usable_processors() -> int:
    """The least of what the affinity mask, the control groups' quotas and joblib's variable allow."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in group_folders("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # Without a quota it reads "max", or -1.
                quota, period = (int(word) for file in files for word in (folder / file).read_text().split())
                if quota > 0 and period > 0:
                    counts.append(math.ceil(quota / period))
    with suppress(KeyError, ValueError):
        counts.append(max(int(os.environ["LOKY_MAX_CPU_COUNT"]), 1))
    return min(counts)
