"""The public way to read a network once, and build from it several times."""

import difflib
import inspect
from collections.abc import Callable, Iterable
from typing import Any

from tdroute.formats import read
from tdroute.jobs.running.progress import Logged
from tdroute.network import Network


def read_network(source: Any, **options: Any) -> Network:
    """A network with its traffic, from a file, a DataFrame, a GeoDataFrame or a NetworkX graph.

    The options are those that `tdroute build` has for its input: `format`, `nodes`, `period`, `strict`,
    `speeds`, `factors`, `closures`, `columns`, `length_unit`, `speed_unit`, `bin_width`, `crs`, `timezone`,
    `patterns`, `vehicle`, `height`, `width`, `weight`, `turn_costs`, `first_day`, `special_days`, `encoding`.

    The match report goes to the logger `tdroute`, and rows that matched nothing give a warning.
    """
    check_keywords(read_network, options)
    network, report = read.read_network(source, **options)
    Logged().tell_of(report)
    return network


def check_keywords(function: Callable[..., Any], reading: Iterable[str]) -> None:
    """Report an unknown option for the readers against the public function that was called."""
    reader: Any = read.read_network
    if function.__name__ == "update":
        from tdroute.formats.changes import read_changes as reader
    known = {
        name for name, each in inspect.signature(reader).parameters.items() if each.kind == each.KEYWORD_ONLY
    }
    known -= {"timezone"} if function.__name__ == "update" else set()
    for name in reading:
        if name not in known:
            own = inspect.signature(function).parameters
            close = difflib.get_close_matches(name, [*known, *own], 1)
            hint = f" Did you mean '{close[0]}'?" if close else ""
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument '{name}'.{hint}")
