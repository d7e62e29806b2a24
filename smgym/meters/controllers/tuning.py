"""This module chooses the rival rules' parameters for each privacy weight, on the training days alone."""

import functools
import itertools
import pkgutil
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from smgym.meters.home.home import Home
from smgym.meters.home.playing import Played, play
from smgym.meters.privacy.bound import counted_bits, quick_bound

# Each names a class in this package: `Rival(home, **setting)` is a rule, and `Rival.grid(home)` the settings to try.
RIVALS = {
    "stepping": "heuristics:SteppingRule",
    "nill": "heuristics:Nill",
    "target-load": "target_load:TargetLoad",
    "noise": "heuristics:Noise",
    "greedy-coarse": "heuristics:RoundedGreedy",
    "sticky": "sticky:Sticky",
}
Setting = tuple[tuple[str, Any], ...]
_REFINEMENTS = (1.4, 1.18, 1.08)  # after the grid, each number is tried this much higher and lower
_SCREENING_SLOTS = 1200  # about so many are played to screen a setting
_FINALISTS = 3  # of the grid, for each weight


class TrainingScore(NamedTuple):
    """This holds a slot's means on the training days: a quick bound in bits, and the net cost in `Home.bill_unit`."""

    bits: float
    cost: float

    def objective(self, weight: float) -> float:
        return weight * self.bits + (1 - weight) * self.cost


def training_score(home: Home, played: Played, own_chances: np.ndarray | None = None) -> TrainingScore:
    """Score a record on the training days, with the controller's own predictor if it has one."""
    training = home.trace.training
    readings = np.where(training, played.reading_kwh, np.nan)
    bits = quick_bound(home.trace, readings, np.log2(played.probability), [] if own_chances is None else [own_chances])
    return TrainingScore(bits, float(played.net_cost(home)[training].mean()) / home.bill_unit)


def rival(family: str) -> Any:
    return pkgutil.resolve_name(f"{__package__}.{RIVALS[family]}")


def tune(home: Home, family: str, weights: Sequence[float], seed: int, screening: bool = False) -> dict[float, Setting]:
    """Return the rival's best keywords for each weight. One run of a setting serves all the weights.

    With `screening`, a setting is scored only if it does well on a few training days, by a count in place of the bound.
    """
    trace, scores = home.trace, dict[Setting, TrainingScore]()
    blocks = np.unique(trace.block[trace.training])[:: max(np.count_nonzero(trace.training) // _SCREENING_SLOTS, 1)]
    few = trace.training & np.isin(trace.block, blocks)

    def played_on(setting: Setting, slots: np.ndarray) -> Played:
        return play(home, rival(family)(home, **dict(setting)), seed=seed, slots=slots)

    @functools.cache
    def screened(setting: Setting) -> TrainingScore:
        played = played_on(setting, few)
        bits = counted_bits(trace, played.reading_kwh, np.log2(played.probability), few)
        return TrainingScore(bits, float(played.net_cost(home)[few].mean()) / home.bill_unit)

    def ranked(settings: list[Setting], weight: float) -> list[Setting]:
        return sorted(settings, key=lambda setting: screened(setting).objective(weight))

    def consider(setting: Setting) -> None:
        if setting not in scores:
            scores[setting] = training_score(home, played_on(setting, trace.training))

    def best(weight: float) -> Setting:
        return min(scores, key=lambda setting: scores[setting].objective(weight))

    def promising(settings: list[Setting], weight: float) -> list[Setting]:
        first, to_beat = ranked(settings, weight)[0], screened(best(weight)).objective(weight)
        return [first] if screened(first).objective(weight) < to_beat else []

    grid = rival(family).grid(home)
    settings = [_rounded(dict(zip(grid, values, strict=True))) for values in itertools.product(*grid.values())]
    for weight in weights:
        for setting in ranked(settings, weight)[:_FINALISTS] if screening else settings:
            consider(setting)
    for factor, weight in itertools.product(_REFINEMENTS, weights):
        for name in (name for name, value in best(weight) if isinstance(value, float)):
            start = dict(best(weight))
            nearby = [_rounded(start | {name: start[name] * change}) for change in (factor, 1 / factor)]
            for setting in promising(nearby, weight) if screening else nearby:
                consider(setting)
    return {weight: best(weight) for weight in weights}


def _rounded(setting: dict[str, Any]) -> Setting:
    """Round to three digits, so that a setting can be printed and used again."""
    return tuple(
        (name, float(f"{value:.3g}") if isinstance(value, float) else value) for name, value in setting.items()
    )
