"""The predictor's distribution for a slot is a mixture: masses on the guesses, and a logistic density at each anchor.

The densities live on the marginal's log odds, where each whole number owns an interval and the intervals fill the
line. So they add up to 1 over the readings, and follow the marginal onto a lattice.
"""

from typing import NamedTuple

import numpy as np

from smgym.meters.privacy.marginal import Marginal
from smgym.meters.privacy.predictor_features import History

_FREE_DENSITIES = 2  # beside those with an anchor
_LOG_SHARPNESS = 6.0  # the most, either way
_TINY = 1e-30


class Targets(NamedTuple):
    """This is a reading as the mixture sees it: the guesses that it hits, and its interval's start from each anchor."""

    hits: np.ndarray
    starts: np.ndarray
    width: np.ndarray

    def at(self, rows: np.ndarray) -> "Targets":
        return Targets(*(column[rows] for column in self))


def targets_of(readings: np.ndarray, history: History, marginal: Marginal) -> Targets:
    low, high = marginal.log_odds(readings[:, None] - 0.5), marginal.log_odds(readings[:, None] + 0.5)
    centres = (marginal.log_odds(history.anchors - 0.5) + marginal.log_odds(history.anchors + 0.5)) / 2
    starts = low - np.pad(centres, ((0, 0), (0, _FREE_DENSITIES)))
    parts = history.guesses == readings[:, None], starts, np.maximum(high - low, _TINY)
    return Targets(*(part.astype(np.float32) for part in parts))


def initial_outputs(targets: Targets) -> np.ndarray:
    """Return outputs to start from: the logits of all parts, then the densities' shifts, then their log sharpness."""
    densities = targets.starts.shape[1]
    shares = np.append(targets.hits.mean(axis=0), np.full(densities, 1 - targets.hits.max(axis=1).mean()) / densities)
    shifts = np.append(np.zeros(densities - _FREE_DENSITIES), np.linspace(-1, 1, _FREE_DENSITIES))
    return np.concatenate([np.log(shares + 1e-3), shifts, np.zeros(densities)])


def chance_and_slope(outputs: np.ndarray, targets: Targets) -> tuple[np.ndarray, np.ndarray]:
    """Return the probability of each row's reading, and the gradient of minus its logarithm in the outputs."""
    guesses, densities = targets.hits.shape[1], targets.starts.shape[1]
    logits, shifts, raw = outputs[:, : -2 * densities], outputs[:, -2 * densities : -densities], outputs[:, -densities:]
    weights = np.exp(logits - logits.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    bounded = np.tanh(raw / _LOG_SHARPNESS)
    sharpness = np.exp(_LOG_SHARPNESS * bounded)
    low, width = (targets.starts - shifts) * sharpness, targets.width * sharpness
    under_top, over_bottom, inside = _sigmoid(low + width), _sigmoid(-low), -np.expm1(-width)
    # This product is the difference of two sigmoids, and keeps its digits however narrow the interval is.
    parts = weights * np.hstack([targets.hits, under_top * over_bottom * inside])
    chance = parts.sum(axis=1)
    responsibility = parts / (chance[:, None] + _TINY)
    by_shift = over_bottom - under_top
    by_sharpness = low * by_shift + width * (1 - under_top + (1 - inside) / inside)
    share = responsibility[:, guesses:]
    slopes = weights - responsibility, share * by_shift * sharpness, -share * by_sharpness * (1 - bounded**2)
    return chance, np.hstack(slopes)


def _sigmoid(values: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(np.minimum(-values, 40)))
