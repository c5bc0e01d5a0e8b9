import pytest

import tdroute
from tdroute.jobs.reading import check_keywords


def test_an_unknown_keyword_is_reported_against_the_function_that_was_called():
    with pytest.raises(TypeError, match=r"^read_network\(\) .* 'speed'\. Did you mean 'speeds'"):
        tdroute.read_network("roads.csv", speed="speeds.csv")
    with pytest.raises(TypeError, match=r"^build\(\) .* 'budgett'\. Did you mean 'budget'"):
        check_keywords("build", {"nodes": "nodes.csv", "budgett": 0})
    with pytest.raises(TypeError, match=r"^update\(\) .* 'nodes'"):
        check_keywords("update", {"speeds": "speeds.csv", "nodes": "nodes.csv"})
