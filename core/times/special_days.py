"""The dates that have another weekday's traffic, such as public holidays."""

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.network import Network

SPECIAL_DAYS = "special_days"
"""In a network's extras, in the order of their dates."""
SPECIAL_DAY = np.dtype([("day", "<i4"), ("runs_as", "<i4")])
"""Days since 1 January 1970, and a weekday, of which Monday is 0."""


def special_days_of(network: Network) -> Array:
    return network.extras.get(SPECIAL_DAYS, np.empty(0, SPECIAL_DAY))


def is_special(network: Network, local_seconds: Array) -> Array:
    """Which of these moments lie on a special day. They are seconds since 1970 on the local clock."""
    return np.isin(local_seconds // DAY, special_days_of(network)["day"])
