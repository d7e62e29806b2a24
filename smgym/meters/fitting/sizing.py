"""This module chooses the size of a unit, and with it the numbers of levels: as fine as the solver can afford."""

import math
from typing import Any, NamedTuple

import numpy as np

from smgym.meters.controllers.quantiser import ROUNDING
from smgym.meters.home.battery import MAX_KWH
from smgym.meters.home.home import Home
from smgym.model.chains import MAX_LEVELS
from smgym.model.scenario import Scenario
from smgym.support import checks

# Contexts times states times draws, to which the solver's work per round is proportional.
_AFFORDABLE_WORK = 30_000
_MAX_PARTS = 64
_DEMAND_COVERED, _SOLAR_COVERED = 0.99, 0.999


class TooLargeError(ValueError):
    """The home's scenario would be past the model's limits."""


class Size(NamedTuple):
    """This is a scenario's size. The real battery gives out `capacity` units, and one or more for the reserve.

    Attributes:
        direct_solar: Whether solar reaches the house directly, and not through the battery.
    """

    unit_kwh: float
    capacity: int
    lowest_demand: int
    top_demand: int
    top_solar: int
    export_max: int
    rate_limit: int | None
    direct_solar: bool

    @property
    def demand_levels(self) -> int:
        return self.top_demand - self.lowest_demand + 1

    def work(self, period: int) -> int:
        draws = min(self.top_demand + self.export_max, self.capacity + self.direct_solar * self.top_solar) + 1
        return period * (self.top_solar + 1) * (self.capacity + 1) * self.demand_levels * draws

    def scenario(self, **fields: Any) -> Scenario:
        return Scenario(
            battery_capacity=self.capacity,
            demand_min=self.lowest_demand,
            export_max=self.export_max,
            charge_limit=self.rate_limit,
            discharge_limit=self.rate_limit,
            renewable_to="house" if self.direct_solar else "battery",
            **fields,
        )


def choose_size(home: Home, unit_kwh: float | None = None) -> Size:
    """Choose the finest affordable unit that divides the battery, unless one is given. Only training days count."""
    trace, battery = home.trace, home.battery
    demand, solar = trace.private_kwh[trace.training], trace.public_solar_kwh[trace.training]
    high_demand, high_solar = _top_kwh(demand, _DEMAND_COVERED), _top_kwh(solar, _SOLAR_COVERED)
    high_surplus = _top_kwh(-demand, _SOLAR_COVERED)
    usable_kwh = battery.capacity_kwh * battery.one_way
    # The paper's slot serves a battery that only saves solar. Once cycling or a draw's sign counts, it does not.
    direct_solar = bool(
        battery.export_limit_kwh or battery.one_way < 1 or battery.wear_cost or trace.price[trace.training].min() < 0
    )

    def size_at(unit: float) -> Size:
        def units_for(kwh: float, limit_kwh: float = math.inf) -> int:
            units = math.ceil(kwh / unit - ROUNDING)
            return units if units * unit <= limit_kwh else math.floor(limit_kwh / unit + ROUNDING)

        capacity = math.floor(usable_kwh / unit + ROUNDING) - 1
        # The model must meet its top demand from the grid alone, so a peak past the grid's limit is spread out.
        top_demand = max(units_for(high_demand, battery.import_limit_kwh), 1)
        lowest_demand, top_solar = -units_for(high_surplus), units_for(high_solar)
        # With no solar to sell, the battery may still sell what it bought.
        sold = max(high_solar, high_surplus) or min(high_demand, capacity * unit)
        export_max = units_for(sold, battery.export_limit_kwh)
        # The reserve moves by up to a unit in a slot, which also passes through the battery's terminals.
        rate = battery.slot_limit_kwh / unit - 1 + ROUNDING
        most_moved = top_demand + max(export_max, top_solar * direct_solar, -lowest_demand)
        limit = math.floor(rate) if rate < min(capacity, most_moved) else None
        return Size(unit, capacity, lowest_demand, top_demand, top_solar, export_max, limit, direct_solar)

    largest_unit = min(usable_kwh, battery.slot_limit_kwh) / 2
    if unit_kwh is not None:
        size = size_at(checks.number("unit_kwh", unit_kwh, 1e-6, MAX_KWH))
        if size.unit_kwh > largest_unit * (1 + ROUNDING):
            raise ValueError(
                f"unit_kwh may be at most {largest_unit:g}, half of what the battery holds and can move in a slot"
            )
    else:
        fewest = math.ceil(usable_kwh / largest_unit - ROUNDING)
        sizes = [size_at(usable_kwh / parts) for parts in range(fewest, max(fewest, _MAX_PARTS) + 1)]
        affordable = (s for s in reversed(sizes) if s.work(trace.period) <= _AFFORDABLE_WORK and _levels_fit(s))
        size = next(affordable, sizes[0])
    if reason := _why_too_large(size, trace.period):
        cause = "the battery's size or power does not suit this household" if unit_kwh is None else "unit_kwh is small"
        raise TooLargeError(
            f"{cause}: in units of {size.unit_kwh:.3g} kWh the battery is {size.capacity:,}, demand reaches "
            f"{size.top_demand:,} and solar {max(size.top_solar, -size.lowest_demand):,}, and {reason}; check the "
            "file's unit and the slot length, or replay with no model (--no-model, or model=False in fit)"
        )
    return size


def _top_kwh(kwh: np.ndarray, covered: float) -> float:
    """Return a quantile, or more: a top level must be well above the mean, or peaks would never be paid back."""
    return float(max(np.quantile(kwh, covered), 1.5 * kwh.clip(0).mean()))


def _levels_fit(size: Size) -> bool:
    return max(size.demand_levels, size.top_solar + 1) <= MAX_LEVELS


def _why_too_large(size: Size, period: int) -> str | None:
    """Try the scenario's own limits on a stand-in of the same size, before any time goes into fitting."""
    if not _levels_fit(size):
        return f"the limit is {MAX_LEVELS} levels"
    demand, solar = (np.full(levels, 1 / levels) for levels in (size.demand_levels, size.top_solar + 1))
    try:
        size.scenario(demand=demand, renewable=solar, price=[1] * period)
    except ValueError as error:
        return str(error)
    return None
