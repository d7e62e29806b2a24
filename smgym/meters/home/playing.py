"""This module plays a rule over a home's trace, one `step` after another, and works out the bill."""

import itertools
from typing import NamedTuple

import numpy as np

from smgym.meters.home.battery import SLACK_KWH, slot_bill
from smgym.meters.home.fallback import Fallback, stated_fallback
from smgym.meters.home.home import Home
from smgym.meters.home.step import Rule, SlotEnd, step
from smgym.meters.home.trace import watt_hours


class Played(NamedTuple):
    """This is a controller's record: arrays over the trace's slots, which are NaN or false where nothing was played.

    Attributes:
        probability: What the controller gave to the reading that the meter showed.
        given_kwh: What the battery gave out.
        cost: The bill, with wear.
        moved: The controller's draw was not feasible, and the nearest one was made.
    """

    draw_kwh: np.ndarray
    probability: np.ndarray
    battery_before_kwh: np.ndarray
    battery_kwh: np.ndarray
    curtailed_kwh: np.ndarray
    loss_kwh: np.ndarray
    given_kwh: np.ndarray
    cost: np.ndarray
    moved: np.ndarray

    @property
    def reading_kwh(self) -> np.ndarray:
        """Return the draws in whole watt-hours, as the meter shows them."""
        return watt_hours(self.draw_kwh) / 1000

    def net_cost(self, home: Home) -> np.ndarray:
        """Return the bill less the value of what the battery gained, so that running it down is no saving."""
        return self.cost - home.stored_value * (self.battery_kwh - self.battery_before_kwh)


def play(home: Home, rule: Rule, *, seed: int = 0, slots: np.ndarray | None = None, factory: object = None) -> Played:
    """Call `rule` in each of `slots`, by default all that have a reading. In the others the battery rests.

    The rule's `factory` may state the levels to fall back on, if the rule itself does not.
    """
    trace, battery = home.trace, home.battery
    slots = trace.present if slots is None else slots & trace.present
    series = (values[slots].tolist() for values in (trace.demand_kwh, trace.solar_kwh, trace.price, trace.export_price))
    coins = np.random.default_rng(seed).random(np.count_nonzero(slots)).tolist()
    fallback = Fallback() if battery.foreknowledge else stated_fallback(rule, factory)
    finer = [
        None if home.finer_readings is None else (trace.slot_minutes, home.finer_readings[slot])
        for slot in np.flatnonzero(slots).tolist()
    ]
    ends = [SlotEnd(battery.initial_kwh)]
    for arguments in zip(trace.time[slots].to_pydatetime(), *series, coins, finer, strict=True):
        ends.append(step(battery, rule, fallback, ends[-1], *arguments))

    records = np.fromiter(itertools.chain.from_iterable(ends), float).reshape(len(ends), -1)
    table, before = np.full((records.shape[1], len(slots)), np.nan), np.full(len(slots), np.nan)
    table[:, slots], before[slots] = records[1:].T, records[:-1, 0]
    left, draw, planned, probability, curtailed, given, lost, *_ = table
    cost = slot_bill(battery, trace.price, trace.export_price, draw, given)
    return Played(draw, probability, before, left, curtailed, lost, given, cost, abs(draw - planned) > SLACK_KWH)
