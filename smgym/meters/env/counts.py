"""The env's predictor keeps fading counts of the readings, by part of the day and last reading.

Counts are `[part of the day, column of the last reading, column of this one]`.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from smgym.meters.env.scales import Scales
from smgym.meters.home.tariff import MINUTES_PER_DAY

PARTS_OF_DAY = 6
_MEMORY = 1000  # readings in one row of counts. Fewer are noisy, and more slow the turns of policy and predictor
_FLOOR = 2e-3  # of the probability is spread evenly, so that every reading is possible and a level can come back


def new_counts(scales: Scales) -> np.ndarray:
    columns = len(scales.levels) + 1
    return np.ones((PARTS_OF_DAY, columns, columns))


def checked_counts(scales: Scales, counts: object) -> np.ndarray:
    shape = new_counts(scales).shape
    if not isinstance(counts, np.ndarray) or counts.shape != shape or counts.dtype.kind not in "fiu":
        raise ValueError(f"a predictor for {len(scales.levels)} levels must be an array of counts of shape {shape}")
    counts = np.array(counts, float, order="C")
    totals = counts.sum(axis=-1)
    if not (counts.min() >= 0 and totals.min() > 0 and np.isfinite(totals).all()):
        raise ValueError("a predictor's counts must be finite and not negative, with one above 0 in every row")
    return counts


def predictions(counts: np.ndarray) -> np.ndarray:
    return floored(counts / counts.sum(axis=-1, keepdims=True), counts.shape[-1])


@register_jitable
def floored(share: Any, columns: int) -> Any:
    return (1 - _FLOOR) * share + _FLOOR / columns


@register_jitable
def part_of_day(minute: Any) -> Any:
    return np.int64(minute * PARTS_OF_DAY // MINUTES_PER_DAY)


@register_jitable
def count(row: np.ndarray, column: int) -> None:
    for other in range(len(row)):
        row[other] *= 1 - 1 / _MEMORY
    row[column] += 1
