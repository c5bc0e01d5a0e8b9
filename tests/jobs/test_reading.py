import pytest

import tdroute


def test_an_unknown_keyword_is_reported_against_the_function_that_was_called():
    with pytest.raises(TypeError, match=r"^read_network\(\) .* 'speed'\. Did you mean 'speeds'"):
        tdroute.read_network("roads.csv", speed="speeds.csv")
    with pytest.raises(TypeError, match=r"^build\(\) .* 'budgett'\. Did you mean 'budget'"):
        tdroute.build("roads.csv", "city.zarr", nodes="nodes.csv", budgett=0)
    with pytest.raises(TypeError, match=r"^update\(\) .* 'nodes'"):
        tdroute.update("city.zarr", speeds="speeds.csv", nodes="nodes.csv")
