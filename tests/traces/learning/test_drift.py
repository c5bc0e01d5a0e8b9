import numpy as np
import pytest

from tdroute.traces.learning.days import recency

DAYS = 70


def level_after(slowing, seed):
    """The level for the days to come, after ten weeks in which dates and trips scatter as a city's do."""
    random = np.random.default_rng(seed)
    times = random.uniform(0, DAYS * 86400, 20_000)
    of_dates = slowing(np.arange(DAYS)) + random.normal(0, 0.015, DAYS)
    misses = of_dates[(times // 86400).astype(int)] + random.normal(0, 0.2, len(times))
    return np.quantile(misses, 0.5, weights=recency(times, misses)[0], method="inverted_cdf")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("slowing", "level"),
    [
        pytest.param(lambda day: 0.2 * (day >= DAYS - 2), 0.0, id="a bad last weekend"),
        pytest.param(lambda day: 0.2 * (abs(day - 60) < 2), 0.0, id="a storm that is over"),
        pytest.param(lambda day: 0.2 * (day >= DAYS - 10), 0.2, id="a change that has lasted ten days"),
        pytest.param(lambda day: 0.2 * day / DAYS, 0.2, id="steady growth"),
    ],
)
def test_the_level_follows_changes_that_last_and_no_others(slowing, level, seed):
    assert level_after(slowing, seed) == pytest.approx(level, abs=0.03)
