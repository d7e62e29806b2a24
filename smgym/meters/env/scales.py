"""This module chooses the readings that a learner may show in a home, and the scales of its inputs.

A reading is one of a few *levels*. Only when the battery allows none of them is it something else, an *escape*.
Predictors give the escape one more column, and `escape_chance` spreads that over all whole watt-hours.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from scipy.optimize import brentq

from smgym.meters.home.battery import SLACK_KWH
from smgym.meters.home.fallback import nearest_multiple
from smgym.meters.home.home import Home
from smgym.support import checks

MAX_LEVELS = 64
_PEAK_QUANTILE, _SURPLUS_QUANTILE = 0.9998, 0.002  # a few absurd readings must not stretch the levels
_HEADROOM = 1.2  # for peaks on other days
_FASTEST_GROWTH = 10  # at which the last of MAX_LEVELS levels does not yet overflow


class Scales(NamedTuple):
    """These are a learner's levels and scales, all from the training days. Energies are kWh a slot.

    Attributes:
        levels: Rising, in whole watt-hours. One of them is 0.
        lattice_wh: An escape is a multiple of this if it can be. Any range of feasible draws above 0 holds one.
        price_scale: The mean size of a price.
        stored_value, bill_unit, net_load: The home's.
        export_escapes, off_lattice_escapes: The shares of the escapes that are expected below 0, and off the lattice.
    """

    levels: np.ndarray
    lattice_wh: float
    slot_hours: float
    mean_demand: float
    mean_solar: float
    mean_price: float
    price_scale: float
    stored_value: float
    bill_unit: float
    net_load: bool
    export_escapes: float = 0.0
    off_lattice_escapes: float = 0.1  # the grid's limit may force a draw to any watt-hour


def make_scales(home: Home, levels: int) -> Scales:
    trace, battery = home.trace, home.battery
    count = checks.integer("levels", levels, 2, MAX_LEVELS)
    demand, solar, price = (values[trace.training] for values in (trace.demand_kwh, trace.solar_kwh, trace.price))
    net, mean_demand = demand - solar, float(demand.mean())
    lattice_wh = max(math.floor(1000 * min(battery.capacity_kwh * battery.one_way, battery.slot_limit_kwh)), 1)
    highest = min(_HEADROOM * max(np.quantile(net, _PEAK_QUANTILE), 2 * mean_demand), battery.import_limit_kwh)
    deepest = min(max(-np.quantile(net, _SURPLUS_QUANTILE), 0), battery.export_limit_kwh)
    # Where the surplus cannot be curtailed it forces exports, as the demand forces imports.
    if not battery.curtailment:
        deepest = min(_HEADROOM * max(-np.quantile(net, 1 - _PEAK_QUANTILE), 0), battery.export_limit_kwh)
    up, down = np.arcsinh(np.array([highest, deepest]) / mean_demand)
    exports = min(round((count - 1) * down / (up + down)), count - 2)
    below = _spaced_levels(exports, deepest, mean_demand, math.inf if battery.curtailment else lattice_wh)
    above = _spaced_levels(count - 1 - exports, highest, mean_demand, lattice_wh)
    scales = Scales(
        np.concatenate([-below[::-1], [0], above]) / 1000,
        float(lattice_wh),
        trace.slot_hours,
        mean_demand,
        float(solar.mean()),
        float(price.mean()),
        float(abs(price).mean()),
        home.stored_value,
        home.bill_unit,
        trace.net_load,
    )
    if battery.foreknowledge and battery.curtailment:
        return scales
    # A plan that is steered by the minute, or a full battery, can end on any watt-hour.
    return scales._replace(export_escapes=0.5 * (battery.export_limit_kwh > 0), off_lattice_escapes=0.5)


def _spaced_levels(count: int, last_kwh: float, knee_kwh: float, widest_wh: float) -> np.ndarray:
    """Return watt-hours up to `last_kwh`: evenly spaced below the knee, then ever wider up to `widest_wh`."""

    def gaps(growth: float) -> np.ndarray:
        return np.minimum(1000 * knee_kwh * np.diff(np.sinh(growth * np.arange(count + 1))), widest_wh)

    if not count:
        return np.zeros(0)
    growth = min(math.asinh(2 * max(last_kwh, 1e-3) / knee_kwh), _FASTEST_GROWTH)
    if gaps(growth).sum() > 1000 * last_kwh:  # or else even the widest gaps fall short
        growth = brentq(lambda slower: gaps(slower).sum() - 1000 * last_kwh, 0, growth)
    return np.maximum(np.floor(gaps(growth)), 1).cumsum()


@register_jitable
def feasible_levels(scales: Scales, least: float, most: float) -> tuple[int, int]:
    """Return `first` and `end`, such that the feasible levels are `levels[first:end]`."""
    first = end = 0
    for level in scales.levels:
        first += level < least - SLACK_KWH
        end += level <= most + SLACK_KWH
    return first, end


@register_jitable
def escape_draw(scales: Scales, least: float, most: float) -> float:
    """Return the draw when no level is feasible, as a `Fallback` with these levels and this lattice does."""
    return nearest_multiple(scales.lattice_wh / 1000, 0.0, least, most)


@register_jitable
def column_of(scales: Scales, reading_kwh: float) -> int:
    """Return a reading's column in a prediction: its level, or the last for an escape."""
    for column in range(len(scales.levels)):
        if abs(scales.levels[column] - reading_kwh) < 5e-4:
            return column
    return len(scales.levels)


@register_jitable
def escape_chance(scales: Scales, reading_kwh: float) -> float:
    """Return a reading's share of the escapes. The shares have a heavy tail, and much of their mass on the lattice."""
    size, usual, lattice = np.rint(1000 * abs(reading_kwh)), 1000 * scales.mean_demand, scales.lattice_wh
    chance = scales.off_lattice_escapes * _heavy_tail(size - (reading_kwh < 0), usual)
    if size % lattice == 0 and size > 0:
        chance += (1 - scales.off_lattice_escapes) * _heavy_tail(size / lattice - 1, usual / lattice)
    return chance * (scales.export_escapes if reading_kwh < 0 else 1 - scales.export_escapes)


@register_jitable
def _heavy_tail(index: float, median: float) -> float:
    """Return a term of a distribution over `index` from 0. The terms telescope to 1."""
    median += 1
    return median / ((index + median) * (index + median + 1))
