"""This module chooses the rival rules' parameters for each privacy weight, on the training days alone."""

import itertools
import pkgutil
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from smgym.meters.home.home import Home
from smgym.meters.home.playing import Played, play
from smgym.meters.privacy.bound import quick_bound

# Each names a class in this package: `Rival(home, **setting)` is a rule, and `Rival.grid(home)` the settings to try.
RIVALS = {
    "stepping": "heuristics:Stepping",
    "nill": "heuristics:Nill",
    "target-load": "target_load:TargetLoad",
    "noise": "heuristics:Noise",
}
Setting = tuple[tuple[str, Any], ...]
_REFINEMENTS = (1.4, 1.18, 1.08)  # after the grid, each number is tried this much higher and lower


class TrainingScore(NamedTuple):
    """This holds a slot's means on the training days: a quick bound in bits, and the net cost in `Home.bill_unit`."""

    bits: float
    cost: float

    def objective(self, weight: float) -> float:
        return weight * self.bits + (1 - weight) * self.cost


def training_score(home: Home, played: Played) -> TrainingScore:
    training = home.trace.training
    readings = np.where(training, played.reading_kwh, np.nan)
    bits = quick_bound(home.trace, readings, np.log2(played.probability))
    return TrainingScore(bits, float(played.net_cost(home)[training].mean()) / home.bill_unit)


def rival(family: str) -> Any:
    return pkgutil.resolve_name(f"{__package__}.{RIVALS[family]}")


def tune(home: Home, family: str, weights: Sequence[float], seed: int) -> dict[float, Setting]:
    """Return the rival's best keywords for each weight. One run of a setting serves all the weights."""
    scores: dict[Setting, TrainingScore] = {}

    def consider(settings: list[Setting]) -> None:
        for setting in settings:
            if setting not in scores:
                rule = rival(family)(home, **dict(setting))
                scores[setting] = training_score(home, play(home, rule, seed=seed, slots=home.trace.training))

    def best(weight: float) -> Setting:
        return min(scores, key=lambda setting: scores[setting].objective(weight))

    grid = rival(family).grid(home)
    consider([_rounded(dict(zip(grid, values, strict=True))) for values in itertools.product(*grid.values())])
    for factor, weight in itertools.product(_REFINEMENTS, weights):
        for name, value in best(weight):
            if isinstance(value, float):
                start = dict(best(weight))
                consider([_rounded(start | {name: start[name] * change}) for change in (factor, 1 / factor)])
    return {weight: best(weight) for weight in weights}


def _rounded(setting: dict[str, Any]) -> Setting:
    """Round to three digits, so that a setting can be printed and used again."""
    return tuple(
        (name, float(f"{value:.3g}") if isinstance(value, float) else value) for name, value in setting.items()
    )
