"""This module says what a controller is, and plays one slot of it. Replays and online controllers all call `step`."""

import bisect
import datetime
import itertools
import math
import numbers
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from smgym.meters.home.battery import Battery, scalar_draw_range, scalar_serve
from smgym.meters.home.home import Home
from smgym.meters.home.trace import watt_hours
from smgym.support import checks

_SLACK_OF_SUM = 1e-5  # single precision must pass
_NEAR_KWH = 0.002  # draws further apart than this never share a reading


class Slot(NamedTuple):
    """A slot is what a controller knows when it chooses a draw. A draw below 0 is export.

    Attributes:
        time: The slot's start on the wall clock.
        battery_kwh: What the battery holds before the slot.
        last_draw_kwh: The draw that was made in the last slot played, or 0.
        least_draw_kwh, most_draw_kwh: The feasible draws lie between these.
        filling_draw_kwh: Charges the battery as fast as possible. To draw more is to curtail solar.
    """

    time: datetime.datetime
    demand_kwh: float
    solar_kwh: float
    battery_kwh: float
    price: float
    export_price: float
    last_draw_kwh: float
    least_draw_kwh: float
    most_draw_kwh: float
    filling_draw_kwh: float


# A controller is a factory of rules. A rule of ours keeps all that it remembers in `state`, as numbers and arrays.
Answer = float | Mapping[float, float]
Rule = Callable[[Slot], Answer]
Factory = Callable[[Home], Rule]


class Outcome(NamedTuple):
    """An outcome is how a slot ended, which is all that the next step needs besides the rule.

    Attributes:
        planned_kwh: The draw that the rule wanted. It differs from `draw_kwh` if it was not feasible.
        probability: What the rule gave to the reading that the meter showed.
    """

    battery_kwh: float
    draw_kwh: float = 0.0
    planned_kwh: float = 0.0
    probability: float = 1.0
    curtailed_kwh: float = 0.0


def step(
    battery: Battery,
    rule: Rule,
    last: Outcome,
    time: datetime.datetime,
    demand: float,
    solar: float,
    price: float,
    export_price: float,
    coin: float,
) -> Outcome:
    """Ask the rule for a draw, and make the nearest feasible one. `coin`, uniform on [0, 1), samples its answer."""
    stored = last.battery_kwh
    least, filling, most = scalar_draw_range(battery, stored, demand, solar)
    answer = rule(Slot(time, demand, solar, stored, price, export_price, last.draw_kwh, least, most, filling))
    plans, chances = _checked_answer(answer, time)
    draws = [least if planned < least else most if planned > most else planned for planned in plans]
    chosen, probability = _sample(draws, chances, coin)
    left, curtailed, _, _ = scalar_serve(battery, stored, demand, solar, draws[chosen])
    return Outcome(left, draws[chosen], plans[chosen], probability, curtailed)


def _sample(draws: list[float], chances: list[float], coin: float) -> tuple[int, float]:
    """Return the index of the draw that the coin picks, and the chance of all the draws that give its reading."""
    if len(draws) == 1:
        return 0, 1.0
    cumulative = list(itertools.accumulate(chances))
    chosen = bisect.bisect_right(cumulative, coin * cumulative[-1])
    draw = draws[chosen]
    shown = sum(
        chance
        for other, chance in zip(draws, chances, strict=True)
        if other == draw or (abs(other - draw) < _NEAR_KWH and watt_hours(other) == watt_hours(draw))
    )
    return chosen, min(shown / cumulative[-1], 1.0)


def _checked_answer(answer: Answer, time: datetime.datetime) -> tuple[list[float], list[float]]:
    """Return a rule's answer as planned draws and their chances."""
    if type(answer) is float or not isinstance(answer, Mapping):
        return [_number(answer, "a draw", time)], [1.0]
    plans = [_number(draw, "a draw", time) for draw in answer]
    chances = [_number(chance, "a probability", time) for chance in answer.values()]
    if not chances or min(chances) < 0 or not abs(sum(chances) - 1) <= _SLACK_OF_SUM:
        raise ValueError(
            f"at {time} the controller's probabilities must be 0 or more and add up to 1, not {checks.shown(chances)}"
        )
    return plans, chances


def _number(value: object, what: str, time: datetime.datetime) -> float:
    if type(value) is not float:
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            value = float(value)
    if type(value) is not float or math.isnan(value):
        raise ValueError(
            f"at {time} the controller gave {checks.shown(value)} for {what}; it must return a draw in kWh, "
            "or a dictionary of draws and their probabilities"
        )
    return value
