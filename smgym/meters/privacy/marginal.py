"""The marginal says how often each reading occurs, whatever came before. It covers all whole numbers.

Each value that was seen keeps its count less a discount, and what is taken off is spread as a histogram. A small
discount leaves a lattice of any step as it is; a large one leaves only the values that stand out from a density.
"""

import dataclasses

import numpy as np

_DISCOUNTS = (0.25, 0.5, 1, 2, 4, 8, 16, 32, 64, 256, np.inf)
_TAIL_COUNT = 1.0  # of a Cauchy distribution, which keeps every reading possible


@dataclasses.dataclass(frozen=True, eq=False)
class Marginal:
    """A marginal has counts `kept` at `values`, and `spread` evenly between `edges`, which are never whole numbers."""

    values: np.ndarray
    kept: np.ndarray
    edges: np.ndarray
    spread: np.ndarray

    def log_odds(self, points: np.ndarray) -> np.ndarray:
        """Return the log odds of a reading below each point. They rise strictly, from minus to plus infinity."""
        kept, spread = (np.append(0, counts.cumsum()) for counts in (self.kept, self.spread))
        below = kept[np.searchsorted(self.values, points)] + np.interp(points, self.edges, spread)
        above = np.maximum(kept[-1] + spread[-1] - below, 0)
        distance = self._distance(points)
        tails = _TAIL_COUNT / np.pi * np.arctan2(1, [-distance, distance])
        return np.log((below + tails[0]) / (above + tails[1]))

    def chance(self, readings: np.ndarray) -> np.ndarray:
        index = np.minimum(np.searchsorted(self.values, readings), len(self.values) - 1)
        counts = self.kept[index] * (self.values[index] == readings) + self.smooth_counts(readings)
        return counts / (self.kept.sum() + self.spread.sum() + _TAIL_COUNT)

    def smooth_counts(self, readings: np.ndarray) -> np.ndarray:
        """Return the counts that the histogram and the tails give to each reading."""
        heights = np.pad(self.spread / np.diff(self.edges), 1)
        low, high = self._distance(readings - 0.5), self._distance(readings + 0.5)
        tail = np.arctan2(1 / np.ptp(self.edges), 1 + low * high) / np.pi
        return heights[np.searchsorted(self.edges, readings)] + _TAIL_COUNT * tail

    def _distance(self, points: np.ndarray) -> np.ndarray:
        edges, middle = self.edges, len(self.edges) // 2
        return (points - (edges[middle] + edges[-1 - middle]) / 2) / (edges[-1] - edges[0])


def fit_marginal(readings: np.ndarray) -> Marginal:
    """Fit a marginal, with the discount that best predicts each reading from the others."""
    values, counts = np.unique(readings, return_counts=True)

    def discounted(discount: float) -> Marginal:
        taken = np.minimum(counts, discount)
        running = taken.cumsum()
        bins = round(2 * running[-1] ** (1 / 3))
        last = np.unique(np.searchsorted(running, np.linspace(0, running[-1], bins + 1)[1:]))
        edges = np.append(values[0] - 0.5, values[last] + 0.5)
        return Marginal(values, counts - taken, edges, np.diff(running[last], prepend=0))

    def score(marginal: Marginal) -> float:
        return counts @ np.log(np.maximum(marginal.kept - 1, 0) + marginal.smooth_counts(values))

    return max(map(discounted, _DISCOUNTS), key=score)
