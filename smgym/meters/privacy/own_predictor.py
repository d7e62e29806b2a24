"""This module tests the predictor that a controller brings, because a wrong one would break the bound."""

import copy
from collections.abc import Callable

import numpy as np

from smgym.meters.home.trace import Trace

ReadingChances = Callable[[Trace, np.ndarray], np.ndarray]

_SLOTS_TRIED, _READINGS_TRIED = 3, 4
_ROUNDING = 1e-5  # single precision must pass


def checked_chances(trace: Trace, chances: np.ndarray) -> np.ndarray:
    chance = np.array(chances, float)
    if chance.shape != trace.present.shape or not (abs(chance[trace.present] - 0.5) <= 0.5 + _ROUNDING).all():
        raise ValueError(f"a predictor must give a probability for each of the trace's {len(trace.time):,} slots")
    return np.maximum(chance, 0)


def tested_chances(predict: ReadingChances, trace: Trace, readings_kwh: np.ndarray) -> np.ndarray:
    """Return the probabilities that `predict` gives to the readings, from a trace without the demand.

    In a few held-out slots it is also shown other readings. That catches slips, and proves nothing.
    """
    chance = checked_chances(trace, predict(copy.deepcopy(trace.public), readings_kwh.copy()))
    values, counts = np.unique(readings_kwh[trace.present], return_counts=True)
    frequent, held_out = values[np.argsort(-counts, kind="stable")[:_READINGS_TRIED]], np.flatnonzero(trace.held_out)
    for slot in held_out[np.linspace(0, len(held_out) - 1, _SLOTS_TRIED).astype(int)]:
        total = chance[slot]
        for other in np.setdiff1d(frequent, readings_kwh[slot]):
            changed = readings_kwh.copy()
            changed[slot] = other
            then = checked_chances(trace, predict(copy.deepcopy(trace.public), changed))
            if (abs(then - chance)[:slot][trace.held_out[:slot]] > _ROUNDING).any():
                raise ValueError(f"its reading_chances before {trace.time[slot]} depend on the reading at that time")
            total += then[slot]
        if total > 1 + _ROUNDING:
            raise ValueError(f"its reading_chances at {trace.time[slot]} add up to {total:.6g} or more, and not to 1")
    return chance
