"""This module fits the common predictor of the next reading, whose form is the same for every controller."""

import dataclasses

import numpy as np
from threadpoolctl import ThreadpoolController

from smgym.meters.network import Layers, forward
from smgym.meters.privacy.mixture import chance_and_slope, initial_outputs, targets_of
from smgym.meters.privacy.network_training import train_network
from smgym.meters.privacy.predictor_features import History, PublicInputs, ReadingCounts, count_readings

_MARGINAL_SHARE = 1e-3  # keeps every reading possible
_MOST_DEVIATIONS = 6
_THREADS = ThreadpoolController()  # one thread gives one result, and is the fastest for such small products


@dataclasses.dataclass(frozen=True, eq=False)
class Predictor:
    counts: ReadingCounts
    centre: np.ndarray
    scale: np.ndarray
    networks: list[Layers]

    def __call__(self, public: PublicInputs, readings: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the probability of the `rows` of a series of readings, each from those before it."""
        return self.chance(self.counts.history(public, readings).at(rows), readings[rows])

    def chance(self, history: History, readings: np.ndarray) -> np.ndarray:
        """Return the probability of each reading, in whole watt-hours, after the history in its row."""
        marginal = self.counts.marginal
        features = _standardised(history.features, self.centre, self.scale)
        targets = targets_of(readings, history, marginal)
        with _THREADS.limit(limits=1):
            learnt = [chance_and_slope(forward(net, features)[-1].astype(float), targets)[0] for net in self.networks]
        return (1 - _MARGINAL_SHARE) * np.mean(learnt, axis=0) + _MARGINAL_SHARE * marginal.chance(readings)


def fit_predictor(public: PublicInputs, readings: np.ndarray, period: int, steps: int, fits: int) -> Predictor:
    """Learn from a series of readings in whole watt-hours, with `fits` networks of `steps` updates each."""
    counts = count_readings(public, readings, period)
    history = counts.history(public, readings)
    centre, spread = history.features.mean(axis=0), history.features.std(axis=0)
    scale = np.where(np.ptp(history.features, axis=0) > 0, spread, np.inf)
    features, targets = _standardised(history.features, centre, scale), targets_of(readings, history, counts.marginal)

    def gradient(outputs: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return chance_and_slope(outputs, targets.at(rows))[1]

    with _THREADS.limit(limits=1):
        networks = [train_network(features, initial_outputs(targets), gradient, steps, seed) for seed in range(fits)]
    return Predictor(counts, centre, scale, networks)


def _standardised(features: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.clip((features - centre) / scale, -_MOST_DEVIATIONS, _MOST_DEVIATIONS).astype(np.float32)
