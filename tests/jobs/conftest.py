import csv

import numpy as np
import pytest
from click.testing import CliRunner
from random_networks import DAY, random_network, random_trips

import tdroute
from tdroute.formats.output.write import write_network
from tdroute.jobs.cli import main


@pytest.fixture(scope="session")
def town():
    return random_network(3, side=12, period=DAY, scale=60.0, most_points=4, turns=False)


@pytest.fixture(scope="session")
def town_file(town, tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "town.csv"
    write_network(town, path)
    return path


@pytest.fixture(scope="session")
def answers(town):
    """The travel times that an index gives for one fixed set of trips in the town."""
    sources, targets, departs = random_trips(town, 400)
    on_roads = town.nodes[np.union1d(town.tail, town.head)]
    kept = np.isin(sources, on_roads) & np.isin(targets, on_roads)

    def of(path):
        with tdroute.open(path) as index:
            return index.travel_time(sources[kept], targets[kept], departs[kept]).tolist()

    return of


@pytest.fixture
def cli():
    """Runs a command in this process, and checks how it exits."""

    def run(*arguments, code=0):
        result = CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def rows_of():
    return lambda text: list(csv.DictReader(text.splitlines()))
