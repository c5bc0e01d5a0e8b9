"""The public way to read a network once, and build from it several times."""

from typing import Any

from tdroute.formats import read
from tdroute.jobs.running.progress import Logged
from tdroute.network import Network


def read_network(source: Any, **options: Any) -> Network:
    """A network with its traffic, from a file, a DataFrame or a NetworkX graph.

    The options are those that `tdroute build` has for its input: `format`, `nodes`, `period`, `strict`,
    `speeds`, `factors`, `closures`, `columns`, `length_unit`, `speed_unit`, `bin_width`, `crs`, `timezone`,
    `patterns`, `vehicle`, `height`, `width`, `weight`, `turn_costs`.

    The match report goes to the logger `tdroute`, and rows that matched nothing give a warning.
    """
    network, report = read.read_network(source, **options)
    Logged().tell_of(report)
    return network
