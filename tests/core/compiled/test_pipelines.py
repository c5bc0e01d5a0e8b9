"""Kernels beside other numba code in one process."""

import os
import subprocess
import sys

SCRIPT = """
import numba
import numpy as np
from tdroute.compiled.bundle import share
from tdroute.curves import POINT
from tdroute.functions.edges import latest_edge_entry, trace_edge
from tdroute.rows import rows_of
from tdroute.traffic import Traffic

table, rows = rows_of(np.array([0.0, 50.0]), np.array([[10.0, 20.0]]), True)
traffic = Traffic.of_rows(table, rows, np.array([1.0]), 100.0)
traffic.curves()

@numba.njit
def ask(traffic, points):
    return latest_edge_entry(traffic, 0, 30.0), trace_edge(traffic, 0, 0.0, 60.0, points)

print(*ask(share(traffic), np.empty(20, POINT)))
"""


def test_a_later_function_does_not_call_a_kernels_own_copy_of_a_routine(tmp_path):
    """Such a copy may have lost arguments. It has the routine's name only if it is compiled in this process."""
    environment = os.environ | {"TDROUTE_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()) == (0, ["20.0", "4"])
