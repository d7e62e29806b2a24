"""Attacks that owe nothing to a model: how well can demand, an appliance or absence be guessed from the meter?

An attacker is trained afresh on each controller's readings, and compared with itself at no meter and at a bare one.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score, roc_auc_score
from threadpoolctl import threadpool_limits

from smgym.meters.home.trace import Trace
from smgym.meters.privacy.attack_features import basic_features, pattern_features
from smgym.meters.privacy.attack_models import TrainingSet, check_estimator, guess_amount, guess_class, hedged_loss
from smgym.meters.privacy.uncertainty import Estimate, jackknife, jackknife_slots

_CLASSES = 8
_SECRET_LEAVES = 24
_SHARES = {"gain_share": "eighth", "informed_share": "informed", "hour_share": "hour", "day_share": "day"}
_DETECTIONS = {"secret": average_precision_score, "secret_auc": roc_auc_score}


class Losses(NamedTuple):
    """One attacker's results, each `[held-out slot]`.

    Attributes:
        eighth: Bits lost in guessing which eighth of its distribution the slot's demand falls in.
        informed: The same, with the policy's posteriors if there are any.
        hour, day: The squared error in the kWh of the slot's hour, and of its day.
        secrets: The probability that it gave to each secret.
    """

    eighth: np.ndarray
    informed: np.ndarray
    hour: np.ndarray
    day: np.ndarray
    secrets: dict[str, np.ndarray]


@dataclasses.dataclass(frozen=True, eq=False)
class Attacker:
    """The attacks on one home.

    Attributes:
        secrets: By name, `[slot]`: 1 where it holds, 0 where it does not and NaN where that is not known.
        estimator: A scikit-learn classifier, which then guesses the eighth and the secrets, or a regressor, which
            guesses the hour's and the day's kWh.
    """

    trace: Trace
    secrets: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    estimator: Any = None

    def __post_init__(self) -> None:
        if self.estimator is not None:
            check_estimator(self.estimator)

    def losses(self, readings_kwh: np.ndarray | None, posteriors: np.ndarray | None = None) -> Losses:
        """Attack `readings_kwh[slot]`, or no meter. `posteriors[slot, ...]` are more features, from the policy."""
        trace = self.trace
        plain = basic_features(trace, readings_kwh)
        informed = plain if posteriors is None else np.column_stack([plain, np.nan_to_num(posteriors)])
        detailed = np.column_stack([informed, pattern_features(trace, readings_kwh)])
        with threadpool_limits(1):
            eighth = self._eighth(plain)
            return Losses(
                eighth,
                eighth if posteriors is None else self._eighth(informed),
                self._total(informed, trace.day * 24 + trace.time_of_day * trace.slot_minutes // 60),
                self._total(informed, trace.day),
                {name: self._secret(detailed, labels) for name, labels in self.secrets.items()},
            )

    def references(self, blind: Losses, bare: Losses) -> dict[str, dict[str, float | None]]:
        """The attacker's own figures with no meter and with a bare one, as plain values."""
        blocks = self.trace.block[self.trace.held_out]

        def figures(losses: Losses) -> dict[str, float | None]:
            errors = {f"{key}_rms_kwh": jackknife(getattr(losses, key), blocks, np.sqrt) for key in ("hour", "day")}
            return _flat({"eighth_bits": jackknife(losses.eighth, blocks), **errors, **self.detections(losses)})

        return {"no_meter": figures(blind), "bare_meter": figures(bare)}

    def detections(self, losses: Losses) -> dict[str, Estimate]:
        """Average precision and the area under the ROC curve, for each secret."""
        trace, figures = self.trace, {}
        for name, labels in self.secrets.items():
            known = ~np.isnan(labels[trace.held_out])
            truth, guess, blocks = (
                labels[trace.held_out][known],
                losses.secrets[name][known],
                trace.block[trace.held_out],
            )
            for key, measure in _DETECTIONS.items():
                figures[f"{key}:{name}"] = _detection(measure, truth, guess, blocks[known])
        return figures

    def _eighth(self, features: np.ndarray) -> np.ndarray:
        trace = self.trace
        edges = np.quantile(trace.private_kwh[trace.training], np.arange(1, _CLASSES) / _CLASSES, method="lower")
        classes = np.searchsorted(edges, trace.private_kwh)
        examples = TrainingSet(features, classes, trace.block).at(trace.training)
        guesses = guess_class(examples, features[trace.held_out], _CLASSES, self.estimator)
        return hedged_loss(guesses, classes[trace.held_out, None] == np.arange(_CLASSES), _CLASSES)

    def _total(self, features: np.ndarray, spell: np.ndarray) -> np.ndarray:
        """Guess the kWh of each hour or day from its slots' mean features. One with gaps is scaled up."""
        trace = self.trace
        _, first, spell, sizes = np.unique(spell[trace.present], True, True, True)
        means = (
            pd.DataFrame(np.column_stack([features, trace.private_kwh])[trace.present]).groupby(spell).mean().to_numpy()
        )
        spells = TrainingSet(means[:, :-1], means[:, -1] * np.median(sizes), trace.block[trace.present][first])
        held_out = trace.held_out[trace.present][first]
        misses = np.zeros(len(first))
        guesses = guess_amount(spells.at(~held_out), spells.features[held_out], self.estimator)
        misses[held_out] = guesses - spells.truth[held_out]
        return misses[spell[trace.held_out[trace.present]]] ** 2

    def _secret(self, features: np.ndarray, labels: np.ndarray) -> np.ndarray:
        trace = self.trace
        examples = TrainingSet(features, (labels == 1).astype(int), trace.block).at(trace.training & ~np.isnan(labels))
        return guess_class(examples, features[trace.held_out], 2, self.estimator, _SECRET_LEAVES)[:, 1]


def attack_columns(attacker: Attacker, losses: Losses, blind: Losses, bare: Losses) -> dict[str, float | None]:
    """A controller's figures, each with its `_error`. `blind` is the attack on no meter, and `bare` on no battery."""
    blocks = attacker.trace.block[attacker.trace.held_out]
    figures: dict[str, Estimate | None] = {"attacker_gain": jackknife(blind.eighth - losses.eighth, blocks)}
    for column, target in _SHARES.items():
        gains = np.column_stack([getattr(blind, target) - getattr(other, target) for other in (losses, bare)])
        revealed = jackknife(gains[:, 1], blocks)
        # A share of a gain that may be 0 means nothing.
        clear = revealed.value > (revealed.error or 0)
        figures[column] = jackknife(gains, blocks, lambda mean: mean[0] / mean[1]) if clear else None
    return _flat(figures | attacker.detections(losses))


def _detection(measure: Any, truth: np.ndarray, guess: np.ndarray, blocks: np.ndarray) -> Estimate:
    return jackknife_slots(lambda rows: measure(truth[rows], guess[rows]) if np.ptp(truth[rows]) else np.nan, blocks)


def _flat(figures: Mapping[str, Estimate | None]) -> dict[str, float | None]:
    flat: dict[str, float | None] = {}
    for key, estimate in figures.items():
        flat[key], flat[f"{key}_error"] = estimate or (None, None)
    return flat
