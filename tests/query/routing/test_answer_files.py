import numpy as np
import pytest
from random_networks import assert_exact, drive

import tdroute

CALIFORNIA = ("california/CAL_3.txt", "california/CAL_3-answers.csv", {"format": "tpgr", "period": "none"})
MANHATTAN = ("manhattan/weekday.csv", "manhattan/weekday-answers.csv", {})


@pytest.mark.parametrize(
    ("files", "options"),
    [
        (CALIFORNIA, {"budget": "2M", "select": "dp"}),
        (CALIFORNIA, {"budget": "1M", "utility": "paper", "order": "min-degree"}),
        (CALIFORNIA, {"budget": "1M", "utility": "paper", "select": "dp"}),
        (CALIFORNIA, {"budget": "2M", "tolerance": 0.001}),
        (MANHATTAN, {"budget": "8M", "select": "dp"}),
        (MANHATTAN, {"budget": "200k", "utility": "paper"}),
        (MANHATTAN, {"budget": "200k", "utility": "paper", "select": "dp"}),
        (MANHATTAN, {"budget": "2M", "tolerance": 0.001}),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else value[0][:3],
)
def test_costs_routes_and_profiles_match_the_answer_files(tmp_path, data, files, options):
    (source, answers, reading), tolerance = files, options.get("tolerance", 0)
    network = tdroute.read_network(data / source, **reading)
    tdroute.build(network, tmp_path / "index.zarr", jobs=1, **options)
    index = tdroute.open(tmp_path / "index.zarr")
    sources, targets, departs, expected = np.loadtxt(data / answers, delimiter=",", skiprows=1, unpack=True)
    assert_exact(index.travel_time(sources, targets, departs), expected, tolerance)
    for source, target, depart, seconds in list(zip(sources, targets, departs, expected, strict=True))[:30]:
        route = index.route(source, target, depart)
        assert_exact(drive(network, route.edges, depart)[-1] - depart, route.travel_time)
        assert_exact([route.travel_time, index.profile(source, target)(depart)], seconds, tolerance)
