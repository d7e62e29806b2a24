"""This rival looks ahead to stay near a target draw and keep the bill low (after Tan, Giaconi and Gündüz).

The forecast is the training days' mean demand, solar and prices at each time of day. It is the same every day, so
what a charge is worth to the slots ahead is found once, by dynamic programming, and not anew in each slot. With no
foreknowledge, a plan is judged by its mean cost over the usual errors of the forecast, fall-backs included.
"""

import math

import numpy as np
from numba.extending import register_jitable

from smgym.meters.controllers.heuristics import Grid, grid_sizes
from smgym.meters.home.battery import SLACK_KWH, Battery, draw_range, serve, slot_bill
from smgym.meters.home.fallback import Fallback, nearest_multiple
from smgym.meters.home.home import Home
from smgym.meters.home.step import Slot
from smgym.meters.home.trace import Trace
from smgym.support.jit import compiled

_CHARGES = 41  # the grid of the value function
_DAYS_AHEAD = 2
_ERROR_QUANTILES = (np.arange(7) + 0.5) / 7
_REACH = 100  # levels that are tried to each side of the target


class TargetLoad:
    """Minimise `stiffness * (draw - target_kwh) ** 2` plus the bill, over draws that are multiples of `step_kwh`."""

    def __init__(self, home: Home, *, target_kwh: float, stiffness: float, step_kwh: float) -> None:
        trace = home.trace
        self._battery, self._minutes = home.battery, trace.slot_minutes
        self._aim = float(target_kwh), float(stiffness), float(step_kwh)
        self.fallback, self.state = Fallback(step_kwh=float(step_kwh)), dict[str, float]()
        self._errors = None if home.battery.foreknowledge else forecast_errors(trace)
        series = trace.demand_kwh, trace.solar_kwh, trace.price, trace.export_price
        forecast = np.transpose([trace.by_time_of_day(values, trace.training) for values in series]).tolist()
        charges = np.linspace(0, home.battery.capacity_kwh, _CHARGES)
        ahead = -home.stored_value * charges
        self._ahead = [ahead] * trace.period
        for time in list(reversed(range(trace.period))) * (_DAYS_AHEAD + 1):
            self._ahead[time] = ahead
            ahead = one_slot_earlier(home.battery, self._aim, ahead, charges, tuple(forecast[time]))

    @staticmethod
    def grid(home: Home) -> Grid:
        (usual, steps, _), trace = grid_sizes(home), home.trace
        net = (trace.demand_kwh - trace.solar_kwh)[trace.training]
        return {
            "target_kwh": [0.0, net.mean(), net.clip(0).mean()],
            "stiffness": [share * home.bill_unit / usual**2 for share in (0.02, 0.2, 2)],
            "step_kwh": [steps[0] / 4, *steps[1::2], steps[-2]],
        }

    def __call__(self, slot: Slot) -> float:
        time = (slot.time.hour * 60 + slot.time.minute) // self._minutes
        now = slot.demand_kwh, slot.solar_kwh, slot.price, slot.export_price
        if self._errors is None:
            return best_draw(self._battery, self._aim, self._ahead[time], slot.battery_kwh, now)[0]
        return best_plan(self._battery, self._aim, self._ahead[time], slot.battery_kwh, now, self._errors[time])


def forecast_errors(trace: Trace) -> np.ndarray:
    """Return quantiles of the change in net demand from the slot before, `[time of day, quantile]`."""
    change = np.diff(np.where(trace.training, trace.demand_kwh - trace.solar_kwh, np.nan), prepend=np.nan)
    by_time = (change[(trace.time_of_day == time) & ~np.isnan(change)] for time in range(trace.period))
    return np.array([np.quantile(changes if len(changes) else 0, _ERROR_QUANTILES) for changes in by_time], float)


@compiled
def one_slot_earlier(
    battery: Battery, aim: tuple[float, ...], ahead: np.ndarray, charges: np.ndarray, now: tuple[float, ...]
) -> np.ndarray:
    costs = np.empty(len(charges))
    for index in range(len(charges)):
        costs[index] = best_draw(battery, aim, ahead, charges[index], now)[1]
    return costs


@compiled
def best_draw(
    battery: Battery, aim: tuple[float, ...], ahead: np.ndarray, stored: float, now: tuple[float, ...]
) -> tuple[float, float]:
    """Return the best draw, and its cost from now on. `ahead[charge]` is the cost of the later slots."""
    target, _, step = aim
    least, _, most = draw_range(battery, stored, now[0], now[1])
    best, best_cost = least, math.inf
    for level in _levels_near(target, step, least, most):
        draw = min(max(level * step, least), most)
        cost = _cost(battery, aim, ahead, stored, now, draw)
        if cost < best_cost:
            best, best_cost = draw, cost
    return best, best_cost


@compiled
def best_plan(
    battery: Battery,
    aim: tuple[float, ...],
    ahead: np.ndarray,
    stored: float,
    now: tuple[float, ...],
    errors: np.ndarray,
) -> float:
    target, _, step = aim
    cases = [(max(now[0] + error, 0.0), now[1] - min(now[0] + error, 0.0), now[2], now[3]) for error in errors]
    ranges = [draw_range(battery, stored, case[0], case[1]) for case in cases]
    best, best_cost = 0.0, math.inf
    for level in _levels_near(target, step, ranges[0][0] - step, ranges[-1][2] + step):
        cost = SLACK_KWH * abs(level * step - target)  # of plans that end alike, the one nearest the target is wanted
        for index, (least, _, most) in enumerate(ranges):
            cost += _cost(battery, aim, ahead, stored, cases[index], nearest_multiple(step, level * step, least, most))
        if cost < best_cost:
            best, best_cost = level * step, cost
    return best


@register_jitable
def _levels_near(target: float, step: float, least: float, most: float) -> range:
    centre = round(min(max(target, least), most) / step)
    lowest = max(math.ceil((least - SLACK_KWH) / step), centre - _REACH)
    return range(lowest, max(min(math.floor((most + SLACK_KWH) / step), centre + _REACH), lowest) + 1)


@register_jitable
def _cost(
    battery: Battery, aim: tuple[float, ...], ahead: np.ndarray, stored: float, now: tuple[float, ...], draw: float
) -> float:
    (target, stiffness, _), (demand, solar, price, export_price) = aim, now
    left, _, given, _ = serve(battery, stored, demand, solar, draw)
    position = left / battery.capacity_kwh * (len(ahead) - 1)
    below = min(int(position), len(ahead) - 2)
    cost = stiffness * (draw - target) ** 2 + slot_bill(battery, price, export_price, draw, given)
    return cost + (ahead[below] + (position - below) * (ahead[below + 1] - ahead[below]))
