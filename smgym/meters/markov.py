"""A time-of-day Markov chain, fitted to a sequence of levels."""

from typing import NamedTuple

import numpy as np

_PRIOR_STRENGTHS = (2.0, 8.0, 32.0, 128.0, 512.0)  # in transitions per row
_PRIOR_SLOTS = 0.1  # of the whole day's mix of levels, added to each time of day
_SCALING_SWEEPS = 2000


class Levels(NamedTuple):
    """A sequence of levels, one entry per slot; `before` is -1 where the slot before is not its neighbour."""

    n_levels: int
    period: int
    time: np.ndarray
    before: np.ndarray
    level: np.ndarray

    def where(self, slots: np.ndarray) -> "Levels":
        return self._replace(time=self.time[slots], before=self.before[slots], level=self.level[slots])

    def frequencies(self) -> np.ndarray:
        """`[level]`, none of them 0."""
        counts = np.bincount(self.level, minlength=self.n_levels) + 0.01
        return counts / counts.sum()

    def frequencies_by_time(self) -> np.ndarray:
        """`[time, level]`, none of them 0."""
        counts = np.tile(_PRIOR_SLOTS * self.frequencies(), (self.period, 1))
        np.add.at(counts, (self.time, self.level), 1)
        return _normalised(counts)

    def transitions(self) -> np.ndarray:
        """Counts, `[time of the slot it leads into, from, to]`."""
        counts, linked = np.zeros((self.period, self.n_levels, self.n_levels)), self.before >= 0
        np.add.at(counts, (self.time[linked], self.before[linked], self.level[linked]), 1)
        return counts


def fit_chain(levels: Levels, folds: np.ndarray) -> np.ndarray:
    """Transition matrices `[time, from, to]` with no zero, whose long-run levels at each time are those seen.

    Each time's counts are shrunk to those of the times around it, by as much as predicts best across `folds`
    (a label per slot). Scaling to the observed frequencies then undoes any shift of energy by the shrinking.
    """
    splits = [(levels.where(folds != fold), levels.where(folds == fold).transitions()) for fold in np.unique(folds)]

    def log_likelihood(strength: float) -> float:
        return sum((unseen * np.log(_shrunk(seen, strength))).sum() for seen, unseen in splits)

    return _shrunk(levels, max(_PRIOR_STRENGTHS, key=log_likelihood))


def _shrunk(levels: Levels, strength: float) -> np.ndarray:
    counts, after = levels.transitions(), levels.frequencies_by_time()
    before = np.roll(after, 1, axis=0)
    times = np.arange(levels.period)
    hours_apart = abs(times[:, None] - times) * 24 / levels.period
    nearness = np.exp(-np.minimum(hours_apart, 24 - hours_apart) / 2)
    pooled = _normalised(np.tensordot(nearness, counts, axes=1) + levels.frequencies())
    prior = _scaled(pooled, before, after)
    return _scaled(_normalised(counts + strength * prior), before, after)


def _scaled(matrices: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The nearest matrices that take the distributions `before` to `after`, by iterative proportional fitting."""
    for _ in range(_SCALING_SWEEPS):
        reached = np.einsum("tf,tfl->tl", before, matrices)
        if abs(reached - after).max() < 1e-6:
            break
        matrices = _normalised(matrices * (after / reached)[:, None])
    return matrices


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=-1, keepdims=True)
