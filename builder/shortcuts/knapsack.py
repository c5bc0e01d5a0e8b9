"""The two selectors. Each picks items of the most utility whose weights fit a budget."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array

_MOST_STATES = 20_000_000
_MOST_STEPS = 20_000


class Choice(NamedTuple):
    chosen: Array
    """One flag for each item."""
    gap: float
    """Proven: no choice has more than `1 + gap` times this utility."""


def greedy(weights: Array, utilities: Array, budget: int) -> Choice:
    """Algorithm 5: the better of taking items by utility and by density. It reaches half the optimum."""
    fitting = np.flatnonzero(weights <= budget)  # The guarantee fails if a heavier item may end a scan.
    by_density = fitting[np.argsort(-utilities[fitting] / weights[fitting], kind="stable")]
    by_utility = fitting[np.argsort(-utilities[fitting], kind="stable")]
    dense, useful = (order[np.cumsum(weights[order]) <= budget] for order in (by_density, by_utility))
    taken = useful if utilities[useful].sum() > utilities[dense].sum() * (1 + 1e-12) else dense
    best_possible = utilities[dense].sum()
    if len(dense) < len(fitting):
        split = by_density[len(dense)]
        best_possible += (budget - weights[dense].sum()) * utilities[split] / weights[split]
    return _choice(len(weights), taken, utilities, best_possible)


def dynamic_programme(
    weights: Array, utilities: Array, budget: int, most_states: int = _MOST_STATES
) -> Choice:
    """Algorithm 4 without its table of items by weights, which cannot be stored.

    Start from the densest items that fit, and price weight at the density of the first that does not.
    Departing from that start on any item loses the item's *regret* against the fractional optimum. Items
    enter the programme by rising regret, a state is kept only while it could still beat the best choice,
    and the search ends once no further item can be worth its regret: the others are thereby fixed.
    """
    incumbent = greedy(weights, utilities, budget)
    fitting = np.flatnonzero(weights <= budget)
    order = fitting[np.argsort(-utilities[fitting] / weights[fitting], kind="stable")]
    start = np.zeros(len(weights), np.bool_)
    start[order[np.cumsum(weights[order]) <= budget]] = True
    if start.sum() == len(order):
        return Choice(start, 0.0)
    price = utilities[order[start.sum()]] / weights[order[start.sum()]]
    regret = np.abs(utilities - price * weights)
    entering = fitting[np.argsort(regret[fitting], kind="stable")]

    weight, value = np.array([weights[start].sum()]), np.array([utilities[start].sum()])
    best, best_at = utilities[incumbent.chosen].sum(), None
    history: list[Array] = []  # For each step and state: twice its state before, plus 1 if the item flipped.
    best_possible, states = best, 0
    for step, item in enumerate(entering):
        promise = value + price * (budget - weight) - regret[item]
        alive = np.flatnonzero(promise > best * (1 + 1e-12))
        if len(alive) == 0 or states > most_states or step == _MOST_STEPS:
            best_possible = promise.max()
            break
        sign = -1 if start[item] else 1
        origin = np.concatenate([2 * alive, 2 * alive + 1])
        weight = np.concatenate([weight[alive], weight[alive] + sign * weights[item]])
        value = np.concatenate([value[alive], value[alive] + sign * utilities[item]])
        kept = _undominated(weight, value)
        weight, value, states = weight[kept], value[kept], states + len(kept)
        history.append(origin[kept].astype(np.int32))
        heaviest_fit = np.searchsorted(weight, budget, "right") - 1
        if heaviest_fit >= 0 and value[heaviest_fit] > best:
            best, best_at = value[heaviest_fit], (step, heaviest_fit)

    chosen = incumbent.chosen
    if best_at is not None:
        chosen, (last, state) = start, best_at
        for step in range(last, -1, -1):
            state, flipped = divmod(history[step][state], 2)
            chosen[entering[step]] ^= bool(flipped)
    return _choice(len(weights), np.flatnonzero(chosen), utilities, best_possible)


SELECTORS: dict[str, Callable[[Array, Array, int], Choice]] = {"greedy": greedy, "dp": dynamic_programme}
"""Weights are positive integers."""


def _undominated(weight: Array, value: Array) -> Array:
    """The states, by rising weight, that are worth more than every lighter one."""
    order = np.argsort(weight, kind="stable")
    ranked = value[order]
    return order[np.concatenate([[True], ranked[1:] > np.maximum.accumulate(ranked)[:-1]])]


def _choice(count: int, taken: Array, utilities: Array, best_possible: float) -> Choice:
    chosen = np.zeros(count, np.bool_)
    chosen[taken] = True
    total = utilities[taken].sum()
    gap = float(best_possible / total - 1) if total > 0 else 0.0
    return Choice(chosen, gap if gap > 1e-11 else 0.0)
