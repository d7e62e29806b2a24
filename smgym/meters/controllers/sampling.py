"""This module picks the training slots over which a rule that looks ahead averages its costs."""

import numpy as np

from smgym.meters.home.trace import Trace


def training_slots(trace: Trace, *masks: np.ndarray) -> np.ndarray:
    """Return the indices of the training slots in the first mask that has any, or else of them all."""
    return np.flatnonzero(next((slots for mask in masks if (slots := trace.training & mask).any()), trace.training))


def sample_by_net_demand(trace: Trace, slots: np.ndarray, count: int) -> np.ndarray:
    """Return `count` of these indices, at evenly spaced quantiles of their net demand."""
    ordered = slots[np.argsort(trace.demand_kwh[slots] - trace.solar_kwh[slots], kind="stable")]
    return ordered[((np.arange(count) + 0.5) * len(slots) / count).astype(int)]
