"""This module takes means over held-out slots, with errors that allow for neighbouring slots being alike."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

NOISE = 1e-9  # a difference this small is rounding
_MOST_GROUPS = 40  # of neighbouring blocks, where leaving one out is costly


class Estimate(NamedTuple):
    """An estimate's `error` is half the width of a 95 % interval, or `None` if there are too few blocks of days."""

    value: float
    error: float | None

    @property
    def sign(self) -> int:
        """Return 1 or -1 if it is clearly above or below 0, and else 0."""
        return 0 if self.error is None or abs(self.value) <= self.error + NOISE else int(np.sign(self.value))


Columns = dict[str, float | None]


def as_columns(estimates: Mapping[str, Estimate | None]) -> Columns:
    """Spell each estimate as the columns `NAME` and `NAME_error`."""
    columns: Columns = {}
    for name, estimate in estimates.items():
        columns[name], columns[f"{name}_error"] = estimate or (None, None)
    return columns


def jackknife(per_slot: np.ndarray, blocks: np.ndarray, statistic: Callable[[np.ndarray], float] = float) -> Estimate:
    """Estimate a function of the mean of `per_slot[slot, ...]`, with an error from leaving out each block in turn."""
    _, block, sizes = np.unique(blocks, return_inverse=True, return_counts=True)
    sums = np.zeros((len(sizes), *per_slot.shape[1:]))
    np.add.at(sums, block, per_slot)
    total = sums.sum(axis=0)
    rests = [(total - part) / (len(block) - size) for part, size in zip(sums, sizes, strict=True) if size < len(block)]
    return _estimate(statistic(total / len(block)), [statistic(rest) for rest in rests])


def jackknife_slots(statistic: Callable[[np.ndarray], float], blocks: np.ndarray) -> Estimate:
    """Do as `jackknife` for a statistic that is no function of means. It is given a mask of the slots to use."""
    _, block = np.unique(blocks, return_inverse=True)
    groups = min(block.max() + 1, _MOST_GROUPS)
    group = block * groups // (block.max() + 1)
    others = [statistic(group != left_out) for left_out in range(groups) if groups > 1]
    return _estimate(statistic(group >= 0), others)


def _estimate(value: float, others: list[float]) -> Estimate:
    count = len(others)
    if count < 2 or not np.isfinite(others).all():
        return Estimate(float(value), None)
    return Estimate(float(value), float(stdtrit(count - 1, 0.975) * math.sqrt((count - 1) * np.var(others))))
