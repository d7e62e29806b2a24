"""An attacker guesses demand, an appliance or absence from the meter, with no model of the home.

It is trained afresh on each controller's readings, and compared with itself at no meter and at a bare one.
"""

import dataclasses
import functools
import pkgutil
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score
from threadpoolctl import threadpool_limits

from smgym.meters.home.trace import Trace, watt_hours
from smgym.meters.privacy.attack_features import basic_features, pattern_features
from smgym.meters.privacy.attack_models import TrainingSet, check_estimator, guess_class
from smgym.meters.privacy.uncertainty import Columns, Estimate, as_columns, jackknife, jackknife_slots


class Attack(NamedTuple):
    """An attack is a title for tables, and a function as in `demand_attacks.py`, named from this package on."""

    title: str
    function: str
    uses_posteriors: bool = True


# Each gives the column `NAME_share`.
ATTACKS = {
    "gain": Attack("slot's eighth", "demand_attacks:slot_eighth", uses_posteriors=False),
    "informed": Attack("with the policy's posteriors", "demand_attacks:slot_eighth"),
    "hour": Attack("hour's kWh", "demand_attacks:hour_total"),
    "day": Attack("day's kWh", "demand_attacks:day_total"),
}
_SECRET_LEAVES = 24
_DETECTIONS = {"secret": average_precision_score, "secret_auc": roc_auc_score}

# For each held-out slot: the loss of each of `ATTACKS`, and under `secret:NAME` the probability given to that secret.
Losses = dict[str, np.ndarray]


@dataclasses.dataclass(frozen=True, eq=False)
class Attacker:
    """An attacker runs all the attacks on one home.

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

    def losses(
        self,
        readings_kwh: np.ndarray | None,
        posteriors: np.ndarray | None = None,
        netted_kwh: np.ndarray | None = None,
    ) -> Losses:
        """Attack `readings_kwh[slot]` in whole watt-hours, or no meter. The other arrays are as in `ShownReadings`."""
        trace, has_posteriors = self.trace, posteriors is not None
        readings_kwh, netted_kwh = (
            None if kwh is None else watt_hours(kwh) / 1000 for kwh in (readings_kwh, netted_kwh)
        )
        plain = basic_features(trace.public, readings_kwh)
        if netted_kwh is not None:
            plain = np.column_stack([plain, basic_features(trace.public, netted_kwh)])
        informed = plain if posteriors is None else np.column_stack([plain, np.nan_to_num(posteriors)])
        detailed = np.column_stack([informed, pattern_features(trace.public, readings_kwh)])

        @functools.cache
        def run(function: str, with_posteriors: bool) -> np.ndarray:
            attack = pkgutil.resolve_name(f"{__package__}.{function}")
            return attack(trace, informed if with_posteriors else plain, self.estimator)

        with threadpool_limits(1):
            losses = {name: run(one.function, one.uses_posteriors and has_posteriors) for name, one in ATTACKS.items()}
            return losses | {f"secret:{name}": self._detect(detailed, labels) for name, labels in self.secrets.items()}

    def columns(self, losses: Losses, no_meter: Losses, bare_meter: Losses) -> Columns:
        """Return what it gains from a controller's readings, as shares of what it gains from the bare meter's."""
        blocks = self.trace.block[self.trace.held_out]
        figures: dict[str, Estimate | None] = {"attacker_gain": jackknife(no_meter["gain"] - losses["gain"], blocks)}
        for name in ATTACKS:
            gains = np.column_stack([no_meter[name] - other[name] for other in (losses, bare_meter)])
            revealed = jackknife(gains[:, 1], blocks)
            # A share of a gain that may be 0 means nothing.
            clear = revealed.value > (revealed.error or 0)
            figures[f"{name}_share"] = jackknife(gains, blocks, lambda mean: mean[0] / mean[1]) if clear else None
        return as_columns(figures | self._detections(losses))

    def references(self, no_meter: Losses, bare_meter: Losses) -> dict[str, Columns]:
        """Return the attacker's own losses with no meter and with a bare one."""
        blocks = self.trace.block[self.trace.held_out]

        def figures(losses: Losses) -> Columns:
            errors = {f"{name}_rms_kwh": jackknife(losses[name], blocks, np.sqrt) for name in ("hour", "day")}
            return as_columns({"eighth_bits": jackknife(losses["gain"], blocks), **errors, **self._detections(losses)})

        return {"no_meter": figures(no_meter), "bare_meter": figures(bare_meter)}

    def _detect(self, features: np.ndarray, labels: np.ndarray) -> np.ndarray:
        trace = self.trace
        examples = TrainingSet(features, (labels == 1).astype(int), trace.block).at(trace.training & ~np.isnan(labels))
        return guess_class(examples, features[trace.held_out], 2, self.estimator, _SECRET_LEAVES)[:, 1]

    def _detections(self, losses: Losses) -> dict[str, Estimate]:
        """Return the average precision and the area under the ROC curve, for each secret."""
        held_out, figures = self.trace.held_out, {}
        for name, labels in self.secrets.items():
            known = held_out & ~np.isnan(labels)
            guess = losses[f"secret:{name}"][known[held_out]]
            for key, measure in _DETECTIONS.items():
                figures[f"{key}:{name}"] = _detection(measure, labels[known], guess, self.trace.block[known])
        return figures


def _detection(measure: Any, truth: np.ndarray, guess: np.ndarray, blocks: np.ndarray) -> Estimate:
    return jackknife_slots(lambda rows: measure(truth[rows], guess[rows]) if np.ptp(truth[rows]) else np.nan, blocks)
