"""A search among points that strides out from a guess. Each step of a binary search would be a cache miss."""

from tdroute.arrays import Array
from tdroute.compiled.jit import routine


@routine
def last_until(points: Array, shear: float, moment: float, guess: int) -> int:
    """The last point whose time, plus `shear` times its cost, is not after `moment`; or the first."""
    left, right, stride = guess, guess + 1, 1
    while left > 0 and points[left].time + shear * points[left].cost > moment:
        left, right, stride = max(left - stride, 0), left, 2 * stride
    while right < len(points) and points[right].time + shear * points[right].cost <= moment:
        left, right, stride = right, min(right + stride, len(points)), 2 * stride
    while right - left > 1:
        middle = (left + right) >> 1
        is_in_time = points[middle].time + shear * points[middle].cost <= moment
        left, right = (middle, right) if is_in_time else (left, middle)
    return left
