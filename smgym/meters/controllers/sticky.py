"""This rival keeps the bill low on coarse levels, and pays a price for each change of the meter's reading.

A reading that repeats is easy to predict, so the price stands in for leakage. What a charge and a reading are worth to
the slots ahead is tabulated once, by dynamic programming over samples of the training days. The table also knows
whether the last net demand was low, middling or high for its time of day.
"""

import math
from typing import NamedTuple

import numpy as np

from smgym.meters.controllers.heuristics import Grid, grid_sizes
from smgym.meters.controllers.sampling import sample_by_net_demand, training_slots
from smgym.meters.home.battery import SLACK_KWH, Battery, draw_range, serve, slot_bill
from smgym.meters.home.fallback import Fallback, nearest_multiple
from smgym.meters.home.home import Home
from smgym.meters.home.step import Slot
from smgym.support.jit import compiled

_CHARGES = 17  # the grid of the value function
_BANDS = 3  # of net demand, equally likely at each time of day
_SAMPLES = 40  # of the training slots that follow each band
_DAYS_AHEAD = 2
_MOST_LEVELS = 12  # to each side of 0
_CHANGES_OFF_LEVEL = 3  # a reading on no level tells the demand to the watt-hour, and costs as many changes


class _Aim(NamedTuple):
    battery: Battery
    step_kwh: float
    change_cost: float
    lowest_level: int


class Sticky:
    """Minimise the bill plus `change_cost` for each change of reading, over draws that are multiples of `step_kwh`."""

    def __init__(self, home: Home, *, step_kwh: float, change_cost: float) -> None:
        trace, battery = home.trace, home.battery
        self.fallback, self.state = Fallback(step_kwh=float(step_kwh)), dict[str, float]()
        net = (trace.demand_kwh - trace.solar_kwh)[trace.training]
        lowest = max(math.floor(max(min(net.min(), 0), -battery.export_limit_kwh) / step_kwh), -_MOST_LEVELS)
        self._levels = min(math.ceil(max(net.max(), 0) / step_kwh) + 1, _MOST_LEVELS) - lowest + 1
        self._aim, self._minutes = _Aim(battery, float(step_kwh), float(change_cost), lowest), trace.slot_minutes
        self._edges, self._samples = _samples_by_band(home)
        charges = np.linspace(0, battery.capacity_kwh, _CHARGES)
        ahead = np.tile(-home.stored_value * charges, (_BANDS, self._levels, 1))
        self._ahead = [ahead] * trace.period
        for time in list(reversed(range(trace.period))) * (_DAYS_AHEAD + 1):
            self._ahead[time] = ahead
            ahead = _one_slot_earlier(self._aim, ahead, charges, self._samples[time])

    @staticmethod
    def grid(home: Home) -> Grid:
        _, steps, _ = grid_sizes(home)
        return {
            "step_kwh": np.geomspace(steps[1], steps[-2], 6).tolist(),
            "change_cost": [share * home.bill_unit for share in (0.2, 0.8, 2.5, 12)],
        }

    def __call__(self, slot: Slot) -> float:
        aim, time = self._aim, (slot.time.hour * 60 + slot.time.minute) // self._minutes
        foreknown, prices = aim.battery.foreknowledge, (slot.price, slot.export_price)
        band = np.searchsorted(self._edges[time if foreknown else time - 1], slot.demand_kwh - slot.solar_kwh)
        cases = np.array([[slot.demand_kwh, slot.solar_kwh, *prices, band]]) if foreknown else self._samples[time, band]
        last = min(max(round(slot.last_draw_kwh / aim.step_kwh) - aim.lowest_level, 0), self._levels - 1)
        costs = _plan_costs(aim, self._ahead[time], slot.battery_kwh, cases, *prices)
        plan = (int(costs[:, last].argmin()) + aim.lowest_level) * aim.step_kwh
        if foreknown:
            return float(nearest_multiple(aim.step_kwh, plan, slot.least_draw_kwh, slot.most_draw_kwh))
        return plan


def _samples_by_band(home: Home) -> tuple[np.ndarray, np.ndarray]:
    """Return the bands' edges `[time of day, edge]`, and training slots `[time of day, band before, sample, column]`.

    The columns are the demand, the solar, the two prices, and the slot's own band.
    """
    trace = home.trace
    net = np.where(trace.training, trace.demand_kwh - trace.solar_kwh, np.nan)
    at_time = [trace.time_of_day == time for time in range(trace.period)]
    quantiles = np.arange(1, _BANDS) / _BANDS
    edges = np.array([np.quantile(net[training_slots(trace, slots)], quantiles) for slots in at_time])
    bands = np.where(trace.training, (net[:, None] > edges[trace.time_of_day]).sum(axis=1), np.nan)
    before = np.append(np.nan, bands[:-1])
    rows = np.column_stack([trace.demand_kwh, trace.solar_kwh, trace.price, trace.export_price, bands])
    samples = np.empty((trace.period, _BANDS, _SAMPLES, rows.shape[1]))
    for time, band in np.ndindex(trace.period, _BANDS):
        found = training_slots(trace, at_time[time] & (before == band), at_time[time])
        samples[time, band] = rows[sample_by_net_demand(trace, found, _SAMPLES)]
    return edges, samples


@compiled
def _one_slot_earlier(aim: _Aim, ahead: np.ndarray, charges: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Return the least cost from this slot on, `[band before, last level, charge]`."""
    values = np.zeros(ahead.shape)
    # With foreknowledge each sample gets a plan of its own.
    together = 1 if aim.battery.foreknowledge else _SAMPLES
    for band, charge, group in np.ndindex(_BANDS, len(charges), _SAMPLES // together):
        cases = samples[band, group * together : (group + 1) * together]
        costs = _plan_costs(aim, ahead, charges[charge], cases, cases[:, 2].mean(), cases[:, 3].mean())
        for last in range(costs.shape[1]):
            values[band, last, charge] += costs[:, last].min() * together / _SAMPLES
    return values


@compiled
def _plan_costs(
    aim: _Aim, ahead: np.ndarray, stored: float, cases: np.ndarray, price: float, export_price: float
) -> np.ndarray:
    """Return the mean cost from now on over the slots in `cases`, `[planned level, last level]`."""
    battery, step, levels = aim.battery, aim.step_kwh, ahead.shape[1]
    costs = np.zeros((levels, levels))
    for case in cases:
        demand, solar, later = case[0], case[1], ahead[int(case[4])]
        least, _, most = draw_range(battery, stored, demand, solar)
        for planned in range(levels):
            plan = (planned + aim.lowest_level) * step
            draw = nearest_multiple(step, plan, least, most)
            left, _, given, _ = serve(battery, stored, demand, solar, draw)
            shown = min(max(round(draw / step) - aim.lowest_level, 0), levels - 1)
            position = left / battery.capacity_kwh * (_CHARGES - 1)
            below = min(int(position), _CHARGES - 2)
            cost = later[shown, below] + (position - below) * (later[shown, below + 1] - later[shown, below])
            # Of plans that end alike, the one nearest to 0 is wanted.
            cost += slot_bill(battery, price, export_price, draw, given) + SLACK_KWH * abs(plan)
            if abs(draw - (shown + aim.lowest_level) * step) < 1e-6:
                costs[planned] += cost + aim.change_cost
                costs[planned, shown] -= aim.change_cost
            else:
                costs[planned] += cost + _CHANGES_OFF_LEVEL * aim.change_cost
    return costs / len(cases)
