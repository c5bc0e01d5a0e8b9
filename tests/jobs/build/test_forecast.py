import re

import pytest
from random_networks import DAY, random_network

import tdroute
from tdroute.jobs.build.estimating import estimate_tree, grow_tree
from tdroute.jobs.build.forecast import Forecaster, Machine
from tdroute.jobs.build.settings import settings_of
from tdroute.jobs.running.workers import Workers

AMPLE = Machine(10**12, 10**12)


@pytest.fixture(scope="module")
def network():
    return random_network(1, side=24, period=DAY, scale=40.0, most_points=30, turns=False)


@pytest.fixture(scope="module")
def forecaster(network):
    return Forecaster(estimate_tree(network, *grow_tree(network, "dissection", Workers(1)), 1))


def settings(budget):
    return settings_of("dissection", budget, "greedy", "coverage", 0, None)


@pytest.mark.parametrize("budget", [0, "500k", "all"])
def test_the_size_is_foreseen_within_a_factor_of_two(tmp_path, network, forecaster, budget):
    tdroute.build(network, tmp_path / "index.zarr", jobs=1, budget=budget)
    size = tdroute.open(tmp_path / "index.zarr").info()["bytes"]
    assert 0.5 < forecaster.forecast(settings(budget), AMPLE).index_bytes / size < 2


def test_a_refusal_names_a_budget_that_fits(forecaster):
    everything = forecaster.forecast(settings("all"), AMPLE)
    small = AMPLE._replace(disk=everything.disk_bytes // 2)
    with pytest.raises(tdroute.ResourceError, match="of disk") as refusal:
        forecaster.check(everything, settings("all"), small)
    advised = settings(re.search(r"--budget (\S+) would fit", str(refusal.value))[1])
    assert advised.budget.amount > 0
    forecaster.check(forecaster.forecast(advised, small), advised, small)


def test_the_default_budget_shrinks_with_the_machine(forecaster):
    roomy = forecaster.forecast(settings(None), AMPLE)
    small = AMPLE._replace(disk=roomy.disk_bytes // 2)
    modest = forecaster.forecast(settings(None), small)
    assert 0 < modest.budget < roomy.budget
    assert modest.disk_bytes <= small.disk
