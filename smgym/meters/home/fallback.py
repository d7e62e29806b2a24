"""This module says what the meter shows when a plan that was made before the slot turns out not to be feasible."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from smgym.meters.home.battery import MAX_KWH, SLACK_KWH
from smgym.support import checks

_MOST_LEVELS = 10_000
_HALF_WATT_HOUR = 5e-4


class Fallback(NamedTuple):
    """A fallback holds the readings that a controller prefers when its plan fails.

    Attributes:
        levels_kwh: Rising. The feasible one that is nearest to the plan is shown.
        step_kwh: If no level is feasible, a feasible multiple of this is shown: the nearest to 0, or to the plan if
            there are no levels at all. If there is no such multiple, or this is 0, the nearest feasible draw is.
        exports, curtails: Whether the controller lets the inverter do these to stay on a level.
    """

    levels_kwh: np.ndarray = np.zeros(0)
    step_kwh: float = 0.0
    exports: bool = True
    curtails: bool = True


def stated_fallback(*controllers: Any) -> Fallback:
    """Return the first fallback that a rule or its factory states, as `fallback`, `levels_kwh` or `step_kwh`."""
    for controller in controllers:
        if isinstance(own := getattr(controller, "fallback", None), Fallback):
            return own
        levels, step = getattr(controller, "levels_kwh", None), getattr(controller, "step_kwh", None)
        if levels is not None or step is not None:
            levels = [] if levels is None else checks.listed("levels_kwh", levels)
            if len(levels) > _MOST_LEVELS:
                raise ValueError(f"there are {len(levels):,} levels_kwh, and the limit is {_MOST_LEVELS:,}")
            levels = np.unique([checks.number("each of levels_kwh", level, -MAX_KWH, MAX_KWH) for level in levels])
            return Fallback(levels, 0.0 if step is None else checks.number("step_kwh", step, 1e-6, MAX_KWH))
    return Fallback()


@register_jitable
def allowed_range(fallback: Fallback, least: float, filling: float, most: float) -> tuple[float, float]:
    """Narrow the feasible draws to those that the controller allows."""
    high = most if fallback.curtails else filling
    floor = least if fallback.exports else min(max(least, 0.0), most)
    return floor, max(high, floor)


@register_jitable
def fall_back(fallback: Fallback, plan: float, low: float, high: float) -> float:
    """Return the draw from `low` to `high` that a plan leads to."""
    if low - SLACK_KWH <= plan <= high + SLACK_KWH:
        return min(max(plan, low), high)
    best = math.nan
    for level in fallback.levels_kwh:
        if low - SLACK_KWH <= level <= high + SLACK_KWH and (math.isnan(best) or plan > high):
            best = level
    if math.isnan(best):
        best = nearest_multiple(
            fallback.step_kwh, 0.0 if len(fallback.levels_kwh) and fallback.step_kwh else plan, low, high
        )
    return min(max(best, low), high)


@register_jitable
def is_level(fallback: Fallback, draw: float) -> bool:
    """Say whether the meter shows a draw as one of the levels, or with none as a multiple of the step."""
    step, distance = fallback.step_kwh, math.inf
    for level in fallback.levels_kwh:
        distance = min(distance, abs(level - draw))
    if step > 0 and not len(fallback.levels_kwh):
        distance = abs(draw - np.rint(draw / step) * step)
    return distance < _HALF_WATT_HOUR


@register_jitable
def nearest_multiple(step: float, wanted: float, low: float, high: float) -> float:
    """Return the multiple of `step` from `low` to `high` that is nearest to `wanted`, or else the nearest draw."""
    draw = min(max(wanted, low), high)
    if step > 0:
        first, last = np.ceil((low - SLACK_KWH) / step), np.floor((high + SLACK_KWH) / step)
        if first <= last:
            return min(max(np.rint(draw / step), first), last) * step
    return draw
