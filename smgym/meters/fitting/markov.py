"""This module fits a time-of-day Markov chain to a sequence of levels."""

from typing import NamedTuple

import numpy as np

_PRIOR_SLOTS = (0.1, 1.0, 4.0, 16.0, 64.0)  # per time of day
_PRIOR_TRANSITIONS = (2.0, 8.0, 32.0, 128.0, 512.0)  # per row of a matrix
_SCALING_SWEEPS = 2000


class Levels(NamedTuple):
    """This is a sequence of levels, one for each slot. `before` is -1 where the slot before is not its neighbour."""

    n_levels: int
    period: int
    time: np.ndarray
    before: np.ndarray
    level: np.ndarray

    def where(self, slots: np.ndarray) -> "Levels":
        return self._replace(time=self.time[slots], before=self.before[slots], level=self.level[slots])

    def frequencies(self) -> np.ndarray:
        """Return each level's share of the slots, `[level]`. None of them is 0."""
        return _normalised(np.maximum(self.counts().sum(axis=0), 0.25))

    def counts(self) -> np.ndarray:
        """Count the slots, `[time, level]`."""
        counts = np.zeros((self.period, self.n_levels))
        np.add.at(counts, (self.time, self.level), 1)
        return counts

    def transitions(self) -> np.ndarray:
        """Count the transitions, `[time of the slot it leads into, from, to]`."""
        counts, linked = np.zeros((self.period, self.n_levels, self.n_levels)), self.before >= 0
        np.add.at(counts, (self.time[linked], self.before[linked], self.level[linked]), 1)
        return counts


class Chain(NamedTuple):
    by_time: np.ndarray  # the long-run levels, [time, level]
    matrices: np.ndarray  # [time of the slot it leads into, from, to]


def fit_chain(levels: Levels, folds: np.ndarray) -> Chain:
    """Return a chain that has no zero in it, and the same mean energy as the levels.

    Each time's counts are shrunk to those of the times around it, by as much as predicts best across `folds`
    (a label per slot). The matrices are then scaled to the levels by time, or shrinking them would shift energy.
    """
    splits = [(levels.where(folds != fold), levels.where(folds == fold)) for fold in np.unique(folds)]

    def score_by_time(slot_prior: float) -> float:
        return sum((unseen.counts() * np.log(_by_time(seen, slot_prior))).sum() for seen, unseen in splits)

    slot_prior = max(_PRIOR_SLOTS, key=score_by_time)

    def score_matrices(pooled_prior: float, own_prior: float) -> float:
        priors = slot_prior, pooled_prior, own_prior
        return sum((unseen.transitions() * np.log(_matrices(seen, *priors))).sum() for seen, unseen in splits)

    pooled_prior = max(_PRIOR_TRANSITIONS, key=lambda prior: score_matrices(prior, _PRIOR_TRANSITIONS[-1]))
    own_prior = max(_PRIOR_TRANSITIONS, key=lambda prior: score_matrices(pooled_prior, prior))
    return Chain(_by_time(levels, slot_prior), _matrices(levels, slot_prior, pooled_prior, own_prior))


def _by_time(levels: Levels, slot_prior: float) -> np.ndarray:
    counts, all_day = levels.counts(), levels.frequencies()
    nearby = _normalised(_pooled(counts) + slot_prior * all_day)
    return _normalised(counts + slot_prior * (0.9 * nearby + 0.1 * all_day))


def _matrices(levels: Levels, slot_prior: float, pooled_prior: float, own_prior: float) -> np.ndarray:
    """Shrink a time's transitions to the nearby ones by `own_prior`, and those to no memory by `pooled_prior`."""
    counts, after = levels.transitions(), _by_time(levels, slot_prior)
    before = np.roll(after, 1, axis=0)
    nearby = _scaled(_normalised(_pooled(counts) + pooled_prior * after[:, None]), before, after)
    return _scaled(_normalised(counts + own_prior * nearby), before, after)


def _pooled(counts: np.ndarray) -> np.ndarray:
    """Add to each time's counts those of the other times, whose weight falls by a factor e every two hours."""
    hours = np.arange(len(counts)) * 24 / len(counts)
    apart = abs(hours[:, None] - hours)
    return np.tensordot(np.exp(-np.minimum(apart, 24 - apart) / 2), counts, axes=1)


def _scaled(matrices: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return the nearest matrices that take the distributions `before` to `after`, by proportional fitting."""
    for _ in range(_SCALING_SWEEPS):
        reached = np.einsum("tf,tfl->tl", before, matrices)
        if abs(reached - after).max() < 1e-6:
            break
        matrices = _normalised(matrices * (after / reached)[:, None])
    return matrices


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=-1, keepdims=True)
