"""This module says what a controller is, and plays one slot of it. Replays and online controllers all call `step`."""

import bisect
import datetime
import itertools
import math
import numbers
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from smgym.meters.home.battery import Battery, draw_range, scalar_draw_range, scalar_serve
from smgym.meters.home.fallback import Fallback, allowed_range, fall_back
from smgym.meters.home.home import Home
from smgym.meters.home.steering import SlotSoFar, follow
from smgym.meters.home.trace import watt_hours
from smgym.support import checks
from smgym.support.jit import compiled

_SLACK_OF_SUM = 1e-5  # single precision must pass
_NEAR_KWH = 0.002  # draws further apart than this never share a reading


class Slot(NamedTuple):
    """A slot is what a controller knows when it chooses a draw: the kWh taken from the grid, or exported if below 0.

    A controller is a *factory*: it is given the household, and returns a *rule*. The rule is called with a `Slot` for
    each slot that has a reading, in order. It returns a draw, or a dictionary of draws and their probabilities, which
    smgym samples. A draw that is not feasible is moved to the nearest that is.

    With no foreknowledge, the demand and solar are the last slot's, and the range of draws is only a forecast from
    those, so do not clip a plan to it. A plan that fails moves to the nearest feasible of the `levels_kwh`, or multiple
    of the `step_kwh`, if the rule or its factory has such an attribute. With both, the multiple nearest to 0 stands in
    where no level is feasible.

    Attributes:
        time: The slot's start on the wall clock. It jumps over a gap.
        demand_kwh: What the home uses in the slot.
        solar_kwh: What its solar makes.
        battery_kwh: What the battery holds before the slot.
        price: Of a kWh that is drawn in the slot.
        export_price: Of one that is exported.
        last_draw_kwh: The draw that was made in the last slot played, or 0.
        least_draw_kwh: The lowest feasible draw.
        most_draw_kwh: The highest.
        filling_draw_kwh: The draw that charges the battery as fast as possible. To draw more is to curtail solar.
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
Choice = float | Mapping[float, float]
Rule = Callable[[Slot], Choice]
Factory = Callable[[Home], Rule]


class SlotEnd(NamedTuple):
    """This is how a slot ended, which is all that the next step needs besides the rule.

    Attributes:
        planned_kwh: The draw that the rule wanted. It differs from `draw_kwh` if it was not feasible.
        probability: What the rule gave to the reading that the meter showed.
        given_kwh, loss_kwh: What the battery gave out, and lost.
    """

    battery_kwh: float
    draw_kwh: float = 0.0
    planned_kwh: float = 0.0
    probability: float = 1.0
    curtailed_kwh: float = 0.0
    given_kwh: float = 0.0
    loss_kwh: float = 0.0
    demand_kwh: float = 0.0
    solar_kwh: float = 0.0


def step(
    battery: Battery,
    rule: Rule,
    fallback: Fallback,
    last: SlotEnd,
    time: datetime.datetime,
    demand: float,
    solar: float,
    price: float,
    export_price: float,
    coin: float,
    finer_readings: tuple[int, np.ndarray] | None = None,
) -> SlotEnd:
    """Ask the rule for a draw, and make a feasible one of it. `coin`, uniform on [0, 1), samples its answer.

    With no foreknowledge, `finer_readings` may give the slot's minutes and its readings, to steer the plan through.
    """
    stored, expected = last.battery_kwh, (demand, solar) if battery.foreknowledge else (last.demand_kwh, last.solar_kwh)
    slot = coming_slot(battery, last, time, *expected, price, export_price)
    plans, chances = ask(rule, slot)
    chosen = pick_plan(chances, coin) if len(plans) > 1 else 0
    if finer_readings is not None:
        start = SlotSoFar(float(finer_readings[0]), 1 / len(finer_readings[1]), 0.0, 0.0, 0.0, *expected)
        ends = follow(battery, fallback, np.array(plans), stored, start, finer_readings[1])
        draws, (left, *flows) = ends[:, 0].tolist(), ends[chosen, 1:].tolist()
    else:
        if battery.foreknowledge:
            least, most = slot.least_draw_kwh, slot.most_draw_kwh
            draws = [least if planned < least else most if planned > most else planned for planned in plans]
        else:
            draws = _draws_after_fallback(battery, fallback, np.array(plans), stored, demand, solar).tolist()
        left, *flows = scalar_serve(battery, stored, demand, solar, draws[chosen])
    return SlotEnd._make(
        (left, draws[chosen], plans[chosen], reading_chance(draws, chances, chosen), *flows, demand, solar)
    )


def coming_slot(
    battery: Battery,
    last: SlotEnd,
    time: datetime.datetime,
    demand: float,
    solar: float,
    price: float,
    export_price: float,
) -> Slot:
    """Return what a rule is shown, if this demand and solar are expected."""
    least, filling, most = scalar_draw_range(battery, last.battery_kwh, demand, solar)
    return Slot(time, demand, solar, last.battery_kwh, price, export_price, last.draw_kwh, least, most, filling)


@compiled
def _draws_after_fallback(
    battery: Battery, fallback: Fallback, plans: np.ndarray, stored: float, demand: float, solar: float
) -> np.ndarray:
    least, filling, most = draw_range(battery, stored, demand, solar)
    low, high = allowed_range(fallback, least, filling, most)
    draws = np.empty(len(plans))
    for index in range(len(plans)):
        draws[index] = fall_back(fallback, plans[index], low, high)
    return draws


def pick_plan(chances: list[float], coin: float) -> int:
    """Return the index of the plan that the coin picks."""
    cumulative = list(itertools.accumulate(chances))
    return bisect.bisect_right(cumulative, coin * cumulative[-1])


def reading_chance(draws: list[float], chances: list[float], chosen: int) -> float:
    """Add up the chances of all the plans whose draws give the chosen one's reading."""
    if len(draws) == 1:
        return 1.0
    draw = draws[chosen]
    shown = sum(
        chance
        for other, chance in zip(draws, chances, strict=True)
        if other == draw or (abs(other - draw) < _NEAR_KWH and watt_hours(other) == watt_hours(draw))
    )
    return min(shown / sum(chances), 1.0)


def ask(rule: Rule, slot: Slot) -> tuple[list[float], list[float]]:
    """Return a rule's checked answer, as planned draws and their chances."""
    answer, time = rule(slot), slot.time
    if type(answer) is float or not (type(answer) is dict or isinstance(answer, Mapping)):
        return [_number(answer, "a draw", time)], [1.0]
    plans, chances = list(answer), list(answer.values())
    if {*map(type, plans), *map(type, chances)} != {float} or math.isnan(sum(plans) + sum(chances)):  # the slow way
        plans = [_number(draw, "a draw", time) for draw in plans]
        chances = [_number(chance, "a probability", time) for chance in chances]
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
