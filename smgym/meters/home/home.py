"""A home with no model of it."""

import dataclasses
from functools import cached_property

import numpy as np

from smgym.meters.home.battery import Battery
from smgym.meters.home.trace import Trace


@dataclasses.dataclass(frozen=True, eq=False)
class Home:
    """A home is readings and prices slot by slot, and a battery.

    Attributes:
        finer_readings: `[slot, reading, demand | solar]`, if plans are to be steered through those. NaN is missing.
    """

    trace: Trace = dataclasses.field(repr=False)
    battery: Battery
    finer_readings: np.ndarray | None = dataclasses.field(default=None, repr=False, kw_only=True)

    @cached_property
    def stored_value(self) -> float:
        """Money for a kWh in the battery: what it gives out, at the training days' mean price."""
        trace = self.trace
        return float(trace.by_time_of_day(trace.price, trace.training).mean() * self.battery.one_way)

    @cached_property
    def bill_unit(self) -> float:
        """Money for a slot's mean demand on the training days. A privacy weight trades bits against this."""
        trace = self.trace
        return float(abs(trace.price[trace.training]).mean() * trace.demand_kwh[trace.training].mean())


def plain_home(home: Home) -> Home:
    """Return a household without its meter's file and its model, which workers need not be sent."""
    return Home(home.trace, home.battery, finer_readings=home.finer_readings)
