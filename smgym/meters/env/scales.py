"""A learner's sizes for a home: the readings that it chooses among, and the scales of what it sees.

A reading is one of a few *levels*. Only when the battery allows none of them is it something else, an *escape*.
Predictors give the escape one more column, and `escape_chance` spreads that over all whole watt-hours.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from scipy.optimize import brentq

from smgym.meters.home.battery import SLACK_KWH
from smgym.meters.home.home import Home
from smgym.support import checks

MAX_LEVELS = 64
_PEAK_QUANTILE, _SURPLUS_QUANTILE = 0.9998, 0.002  # a few absurd readings must not stretch the levels
_HEADROOM = 1.2  # for peaks on other days
_FASTEST_GROWTH = 10  # at which the last of MAX_LEVELS levels does not yet overflow
_OFF_LATTICE = 0.1  # the share of escapes that the grid's limit may force to any watt-hour


class Scales(NamedTuple):
    """Every figure comes from the training days. Energies are kWh a slot.

    Attributes:
        levels: Rising, in whole watt-hours. One of them is 0.
        lattice_wh: An escape is a multiple of this if it can be. Any range of feasible draws above 0 holds one.
        price_scale: The mean size of a price.
        stored_value, bill_unit, net_load: The home's.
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


def make_scales(home: Home, levels: int) -> Scales:
    trace, battery = home.trace, home.battery
    count = checks.integer("levels", levels, 2, MAX_LEVELS)
    demand, solar, price = (values[trace.training] for values in (trace.demand_kwh, trace.solar_kwh, trace.price))
    net, mean_demand = demand - solar, float(demand.mean())
    lattice_wh = max(math.floor(1000 * min(battery.capacity_kwh * battery.one_way, battery.slot_limit_kwh)), 1)
    highest = min(_HEADROOM * max(np.quantile(net, _PEAK_QUANTILE), 2 * mean_demand), battery.import_limit_kwh)
    deepest = min(max(-np.quantile(net, _SURPLUS_QUANTILE), 0), battery.export_limit_kwh)
    up, down = np.arcsinh(np.array([highest, deepest]) / mean_demand)
    exports = min(round((count - 1) * down / (up + down)), count - 2)
    below = _spaced_levels(exports, deepest, mean_demand, math.inf)
    above = _spaced_levels(count - 1 - exports, highest, mean_demand, lattice_wh)
    return Scales(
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


def _spaced_levels(count: int, last_kwh: float, knee_kwh: float, widest_wh: float) -> np.ndarray:
    """Watt-hours up to `last_kwh`: evenly spaced below the knee, then ever wider, but never wider than `widest_wh`."""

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
    """The feasible levels are `levels[first:end]`."""
    first = end = 0
    for level in scales.levels:
        first += level < least - SLACK_KWH
        end += level <= most + SLACK_KWH
    return first, end


@register_jitable
def escape_draw(scales: Scales, least: float, most: float) -> float:
    """The draw when no level is feasible. It is above 0, since a surplus can always be curtailed."""
    multiple = np.ceil(1000 * (least - SLACK_KWH) / scales.lattice_wh) * scales.lattice_wh / 1000
    return multiple if multiple <= most + SLACK_KWH else least


@register_jitable
def column_of(scales: Scales, reading_kwh: float) -> int:
    """A reading's column in a prediction: its level, or the last for an escape."""
    for column in range(len(scales.levels)):
        if abs(scales.levels[column] - reading_kwh) < 5e-4:
            return column
    return len(scales.levels)


@register_jitable
def escape_chance(scales: Scales, reading_kwh: float) -> float:
    """A distribution over whole watt-hours from 0 up, with a heavy tail, and most of its mass on the lattice."""
    reading, usual = np.rint(1000 * reading_kwh), 1000 * scales.mean_demand
    if reading < 0:
        return 0.0
    chance = _OFF_LATTICE * _heavy_tail(reading, usual)
    if reading % scales.lattice_wh == 0 and reading > 0:
        chance += (1 - _OFF_LATTICE) * _heavy_tail(reading / scales.lattice_wh - 1, usual / scales.lattice_wh)
    return chance


@register_jitable
def _heavy_tail(index: float, median: float) -> float:
    """Over `index` from 0, these terms telescope to 1."""
    median += 1
    return median / ((index + median) * (index + median + 1))
