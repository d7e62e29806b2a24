"""This module compares a run with the frontier of the `dp` runs. A point is a cost, and bits revealed."""

import numpy as np

from smgym.meters.privacy.uncertainty import Estimate

_SAME_COST = 1e-9  # with one price and no solar, costs differ only by rounding


def best_mixture(budget: float, frontier: np.ndarray) -> np.ndarray:
    """Return the shares of `frontier[point]` that reveal least within `budget`, or else at its cheapest end."""
    costs, bits = frontier.T
    budget = max(budget, costs.min())
    affordable = costs <= budget + _SAME_COST * abs(budget)
    pure = np.eye(len(frontier))
    mixtures = list(pure[affordable])
    for within in np.flatnonzero(affordable):
        for beyond in np.flatnonzero(~affordable):
            share = max(budget - costs[within], 0) / (costs[beyond] - costs[within])
            mixtures.append((1 - share) * pure[within] + share * pure[beyond])
    return min(mixtures, key=lambda mixture: mixture @ bits)


def frontier_margin(point: np.ndarray, frontier: np.ndarray) -> float:
    """Return how much more `point` reveals than the best mixture of `frontier` that costs no more.

    A point cheaper than the whole frontier is compared with its cheapest end. So the margin is negative exactly
    when the point is both cheaper and more private than some part of the frontier.
    """
    return float(point[1] - best_mixture(point[0], frontier) @ frontier[:, 1])


def verdict(bits: Estimate, cost: Estimate | None = None) -> str:
    """Return a verdict from the margins in bits and, if the costs were not matched, in cost."""
    reveals, pays = bits.sign, cost.sign if cost else 0
    if reveals * pays < 0:
        return "trade-off"
    return {1: "behind dp", 0: "unclear", -1: "ahead of dp"}[reveals]
