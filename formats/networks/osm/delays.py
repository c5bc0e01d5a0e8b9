"""Typical delays for turns and traffic signals, on maps that have no measured speeds."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.formats import extras
from tdroute.formats.networks.osm.edges import Roads
from tdroute.formats.networks.osm.turns import Turns
from tdroute.network import Network
from tdroute.shapes import edge_shapes
from tdroute.traffic import constant_traffic

_DEGREES = (40, 130)
_TURN_SECONDS = (0.0, 5.0, 10.0)
"""For going straight on, for a turn, and for a sharp one."""
_U_TURN_SECONDS = 20.0
_SIGNAL_SECONDS = 8.0


def turn_seconds(roads: Roads, turns: Turns, signals: Mapping[int, str]) -> Array:
    """For each turn. A bend is no turn: there must be a road to turn off, or into."""
    network = roads.network
    setting_out, coming_in = _bearings(network)
    angle = np.abs((setting_out[turns.goes] - coming_in[turns.came] + 180) % 360 - 180)
    onward = ~turns.is_u_turn
    exits, entries = (
        np.bincount(edges[onward], minlength=len(network.tail)) for edges in (turns.came, turns.goes)
    )
    is_junction = (exits[turns.came] > 1) | (entries[turns.goes] > 1)
    seconds = np.where(
        onward, np.take(_TURN_SECONDS, np.searchsorted(_DEGREES, angle)) * is_junction, _U_TURN_SECONDS
    )
    return (
        seconds + _SIGNAL_SECONDS * _faced(network.nodes[network.head], roads.is_forward, signals)[turns.came]
    )


def with_signals_between_junctions(roads: Roads, signals: Mapping[int, str]) -> Network:
    """Such a signal adds to its edge's time."""
    network = roads.network
    assert network.first_bend is not None
    edge = np.repeat(np.arange(len(network.tail)), np.diff(network.first_bend))
    faced = _faced(network.extras[extras.INNER_NODES], roads.is_forward[edge], signals)
    seconds = network.traffic.lows() + _SIGNAL_SECONDS * np.bincount(edge[faced], minlength=len(network.tail))
    return replace(network, traffic=constant_traffic(seconds, network.traffic.period))


def _faced(nodes: Array, is_forward: Array, signals: Mapping[int, str]) -> Array:
    """Whether a signal at each node faces those who go along their way, or against it."""
    along, against = (
        np.isin(nodes, [node for node, facing in signals.items() if facing != other])
        for other in ("backward", "forward")
    )
    return np.where(is_forward, along, against)


def _bearings(network: Network) -> tuple[Array, Array]:
    """Degrees at the start of each edge, and at its end."""
    corners, edge = edge_shapes(network, np.arange(len(network.tail)))
    east, north = np.diff(corners, axis=0).T
    bearings = np.degrees(np.arctan2(((east + 180) % 360 - 180) * np.cos(np.radians(corners[1:, 1])), north))
    first = offsets(np.bincount(edge))
    return bearings[first[:-1]], bearings[first[1:] - 2]
