"""These attacks guess the demand. Each learns on the training days, and returns its loss in each held-out slot."""

from typing import Any

import numpy as np
import pandas as pd

from smgym.meters.home.trace import Trace
from smgym.meters.privacy.attack_models import TrainingSet, guess_amount, guess_class, hedged_loss

_CLASSES = 8


def slot_eighth(trace: Trace, features: np.ndarray, estimator: Any) -> np.ndarray:
    """Guess which eighth of its distribution the slot's demand falls in. The loss is in bits."""
    edges = np.quantile(trace.private_kwh[trace.training], np.arange(1, _CLASSES) / _CLASSES, method="lower")
    classes = np.searchsorted(edges, trace.private_kwh)
    examples = TrainingSet(features, classes, trace.block).at(trace.training)
    guesses = guess_class(examples, features[trace.held_out], _CLASSES, estimator)
    return hedged_loss(guesses, classes[trace.held_out, None] == np.arange(_CLASSES), _CLASSES)


def hour_total(trace: Trace, features: np.ndarray, estimator: Any) -> np.ndarray:
    """Guess the kWh of the slot's hour. The loss is the squared error."""
    return _total(trace, features, estimator, trace.day * 24 + trace.time_of_day * trace.slot_minutes // 60)


def day_total(trace: Trace, features: np.ndarray, estimator: Any) -> np.ndarray:
    """Guess the kWh of the slot's day. The loss is the squared error."""
    return _total(trace, features, estimator, trace.day)


def _total(trace: Trace, features: np.ndarray, estimator: Any, group: np.ndarray) -> np.ndarray:
    """Guess the kWh of each group of slots from its mean features. A group with gaps is scaled up to a whole one."""
    _, first, group, sizes = np.unique(group[trace.present], True, True, True)
    means = pd.DataFrame(np.column_stack([features, trace.private_kwh])[trace.present]).groupby(group).mean().to_numpy()
    examples = TrainingSet(means[:, :-1], means[:, -1] * np.median(sizes), trace.block[trace.present][first])
    held_out, misses = trace.held_out[trace.present][first], np.zeros(len(first))
    guesses = guess_amount(examples.at(~held_out), examples.features[held_out], estimator)
    misses[held_out] = guesses - examples.truth[held_out]
    return misses[group[trace.held_out[trace.present]]] ** 2
