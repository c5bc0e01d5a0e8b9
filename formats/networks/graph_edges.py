"""The edges of a graph, and the values of their attributes, which OSMnx may list."""

import math
import re
from collections.abc import Callable
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from tdroute.formats.networks.graph_times import Attributes


class Edge(NamedTuple):
    source: Any
    target: Any
    key: Any
    attributes: Attributes
    directed: bool


def items_in(value: Any) -> list[str]:
    """The one or several values of an attribute. GraphML holds a list as Python prints it."""
    if isinstance(value, list | tuple | set | np.ndarray):
        return [str(item) for item in value]
    if value is None or (text := str(value).strip()).lower() in ("", "nan"):
        return []
    if text.startswith("[") and text.endswith("]"):
        return [
            one or other or bare.strip()
            for one, other, bare in re.findall(r"""'([^']*)'|"([^"]*)"|([^,\s][^,]*)""", text[1:-1])
        ]
    return [text]


def number_in(value: Any, mean: Callable[[list[float]], float] = fmean) -> float:
    """The mean of a list. NaN for no value, and minus infinity for one that is no number."""
    try:
        numbers = [float(item) for item in items_in(value)]
        return mean(numbers) if len(numbers) > 1 else next(iter(numbers), math.nan)
    except (ValueError, OverflowError):
        return -math.inf
