"""The typical wait at traffic signals, on maps that have no measured speeds."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tdroute.arrays import Array
from tdroute.formats import extras
from tdroute.network import Network
from tdroute.traffic import constant_traffic

_SIGNAL_SECONDS = 8.0


def seconds_at_heads(network: Network, signals: Mapping[int, str]) -> Array:
    """For each edge, the wait at the junction that it leads to."""
    return _SIGNAL_SECONDS * _faced(network.nodes[network.head], network.extras[extras.BACKWARD], signals)


def with_signals_between_junctions(network: Network, signals: Mapping[int, str]) -> Network:
    """Such a signal adds to its edge's time."""
    assert network.first_bend is not None
    edge = np.repeat(np.arange(len(network.tail)), np.diff(network.first_bend))
    faced = _faced(network.extras[extras.INNER_NODES], network.extras[extras.BACKWARD][edge], signals)
    seconds = network.traffic.lows() + _SIGNAL_SECONDS * np.bincount(edge[faced], minlength=len(network.tail))
    return replace(network, traffic=constant_traffic(seconds, network.traffic.period))


def _faced(nodes: Array, is_backward: Array, signals: Mapping[int, str]) -> Array:
    """Whether a signal at each node faces those who go along their way, or against it."""
    along, against = (
        np.isin(nodes, [node for node, facing in signals.items() if facing != other])
        for other in ("backward", "forward")
    )
    return np.where(is_backward, against, along)
