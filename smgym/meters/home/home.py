"""This module defines a home, which is all that a controller needs. It has no model of the demand."""

import dataclasses
from functools import cached_property

import numpy as np

from smgym.meters.home.battery import Battery
from smgym.meters.home.trace import Trace


@dataclasses.dataclass(frozen=True, eq=False)
class Home:
    """A home is a trace and a battery, which is all that a controller needs. Every `Household` is one.

    Attributes:
        trace: The demand, solar and prices, slot by slot.
        battery: The battery and its connection to the grid.
        finer_readings: The file's `[slot, reading, demand | solar]`, if plans are steered through them. NaN is missing.
    """

    trace: Trace = dataclasses.field(repr=False)
    battery: Battery
    finer_readings: np.ndarray | None = dataclasses.field(default=None, repr=False, kw_only=True)

    @cached_property
    def stored_value(self) -> float:
        """Return the worth of a kWh in the battery: what it gives out, at the training days' mean price."""
        trace = self.trace
        return float(trace.by_time_of_day(trace.price, trace.training).mean() * self.battery.one_way)

    @cached_property
    def bill_unit(self) -> float:
        """Return the bill for a slot's mean demand on the training days. A privacy weight trades bits against this."""
        trace = self.trace
        return float(abs(trace.price[trace.training]).mean() * trace.demand_kwh[trace.training].mean())


def plain_home(home: Home) -> Home:
    """Return a household without its meter's file and its model, which workers need not be sent."""
    return Home(home.trace, home.battery, finer_readings=home.finer_readings)
