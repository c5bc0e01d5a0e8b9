import datetime
import json
import pickle
from collections import namedtuple
from dataclasses import dataclass
from decimal import Decimal
from uuid import UUID

import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner

import tdroute
from tdroute.jobs.cli import main
from tdroute.labels import read_label

Cell = namedtuple("Cell", "x y")
LABELS = [
    (0, 0),
    (10.5, 50.25),
    "(1, 1)",
    7,
    "8",
    2.5,
    2**70,
    True,
    b"raw",
    ("depot", (1, None), np.int64(3)),
    ("alone",),
    Cell(4, 5),
    frozenset({"a", "b", 1}),
    datetime.date(2026, 3, 4),
    ("stop", datetime.datetime(2026, 3, 4, 8, 30)),
    UUID(int=5),
    Decimal("1.10"),
]


@dataclass(frozen=True)
class Depot:
    name: str


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    graph = nx.path_graph([*LABELS, Depot("north")])
    nx.set_edge_attributes(graph, 10, "travel_time")
    path = tmp_path_factory.mktemp("labels") / "graph.zarr"
    tdroute.build(graph, path)
    return path


def test_labels_go_into_questions_and_come_back_in_answers(path):
    index, first, last = tdroute.open(path), LABELS[0], LABELS[-1]
    route = index.route(first, last, 0)
    assert route.nodes == pickle.loads(pickle.dumps(route)).nodes == LABELS
    assert [type(node) for node in route.nodes[:9]] == [type(label) for label in LABELS[:9]]
    assert index.routes([first], [last], 0).nodes.tolist() == LABELS
    assert index.reach(first, 0, 165).nodes == index.tour(LABELS, 0).stops == LABELS
    expected = [10 * step for step in range(len(LABELS))]
    for labels in (LABELS, route.nodes):
        assert [index.travel_time(first, label, 0) for label in labels] == expected
        assert index.matrix([first], labels, 0).tolist() == [expected]


def test_an_object_of_another_class_goes_by_its_text(path):
    assert tdroute.open(path).route(Depot("north"), LABELS[-1], 0).nodes[0] == "Depot(name='north')"


def test_the_terminal_shows_labels_as_text(path):
    result = CliRunner().invoke(main, ["route", str(path), "raw", "True", "--depart", "0", "--json"])
    assert json.loads(result.stdout)["nodes"] == ["raw", "True"]


def test_reading_a_label_calls_nothing_unknown():
    with pytest.raises(ValueError, match="malformed"):
        read_label(b"(print('hello'), 1)", 1)
