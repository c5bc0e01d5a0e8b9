import numpy as np
import pytest

from tdroute.ids import unpack_ids
from tdroute.query.dijkstra.times import Dijkstra


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="session")
def evaluate():
    """An edge's travel time by NumPy's interpolation, which shares nothing with the readers."""

    def evaluate(traffic, edge, time):
        points = traffic.curves(np.array([edge])).points
        assert np.all(np.diff(points["time"]) > 0)
        if len(points) == 0:
            return np.inf
        assert not traffic.period or 0 <= points["time"][0] <= points["time"][-1] < traffic.period
        return np.interp(time, points["time"], points["cost"], period=traffic.period or None)

    return evaluate


@pytest.fixture(scope="session")
def ends():
    """Each edge's source and target, in the user's ids."""

    def ends(network):
        nodes = unpack_ids(network.nodes)
        return [(nodes[tail], nodes[head]) for tail, head in zip(network.tail, network.head, strict=True)]

    return ends


@pytest.fixture(scope="session")
def cost(evaluate, ends):
    """The travel time of the first edge between two nodes."""
    return lambda network, source, target, time=0.0: evaluate(
        network.traffic, ends(network).index((source, target)), time
    )


@pytest.fixture(scope="session")
def turns(ends):
    """The seconds of each turn that is not free, by its three nodes."""

    def turns(network):
        pairs = ends(network)
        return {(*pairs[a], pairs[b][1]): seconds for a, b, seconds in network.turns.tolist()}

    return turns


@pytest.fixture(scope="session")
def fastest():
    """The seconds of the fastest trip between two ids, by Dijkstra."""

    def fastest(network, source, target, depart=8 * 3600.0):
        nodes = unpack_ids(network.nodes)
        return Dijkstra(network).duration(nodes.index(source), nodes.index(target), float(depart), False)

    return fastest


@pytest.fixture(scope="session")
def edges(ends):
    """Each edge's ends and free-flow seconds, sorted."""
    return lambda network: sorted(
        (*pair, round(seconds, 1))
        for pair, seconds in zip(ends(network), network.traffic.lows().tolist(), strict=True)
    )
