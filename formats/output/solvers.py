"""Matrices as vehicle-routing solvers take them."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError, NoRouteError

_LARGEST = 2**44
"""PyVRP's limit, which leaves room for sums in 64 bits."""


def integer_matrix(matrix: Any, *, scale: float = 1, unreachable: int | None = None) -> Array:
    """Seconds or metres times `scale`, rounded to 64-bit integers for PyVRP and OR-Tools.

    A cell without a route gets the value `unreachable`. If that is not given, it raises `NoRouteError`.
    """
    if not 0 < scale < np.inf:
        raise InputError(f"The scale must be a positive number, not {scale}.")
    values = np.rint(np.asarray(matrix, np.float64) * scale)
    if (missing := values == np.inf).any():
        if unreachable is None:
            cell = ", ".join(map(str, np.argwhere(missing)[0]))
            raise NoRouteError(
                f"{np.count_nonzero(missing):,} of the cells have no route, the first at [{cell}]. "
                "Pass unreachable= with a large number to stand for them."
            )
        values[missing] = unreachable
    if not ((values >= 0) & (values <= _LARGEST)).all():
        raise InputError(f"A solver's matrix holds numbers from 0 to {_LARGEST:,}, and none may be missing.")
    return values.astype(np.int64)
