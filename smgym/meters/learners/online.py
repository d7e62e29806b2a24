"""A learned controller at the controls of a real battery, one measured slot at a time."""

import datetime

import numpy as np

from smgym.meters.controllers.online import Flow, measured_kwh
from smgym.meters.home.battery import scalar_draw_range, scalar_serve
from smgym.meters.home.playing import Rule, Slot, choose
from smgym.meters.home.trace import watt_hours
from smgym.meters.learners.training_home import TrainingHome
from smgym.model.scenario import MAX_PRICE
from smgym.support import checks


class OnlineController:
    """Measured demand and solar in, a grid draw out. Whatever is measured, demand is met within the battery's limits.

    Attributes:
        counts: How many slots were `missing` (no measurement); followed a `clock_jump` (not the next time of day); or
            were `off_levels`, because the battery allowed none of the readings that it was trained with.
    """

    def __init__(self, rule: Rule, trained_on: TrainingHome, seed: int | None) -> None:
        self._rule, self._trained_on = rule, trained_on
        self._rng = np.random.default_rng(None if seed is None else checks.seed(seed))
        self._stored, self._draw = trained_on.battery.initial_kwh, 0.0
        self._next_time: int | None = None
        self.counts = dict.fromkeys(("missing", "clock_jump", "off_levels"), 0)

    def step(
        self,
        time: datetime.datetime | datetime.time,
        demand_kwh: float | None,
        solar_kwh: float | None = 0.0,
        *,
        price: float | None = None,
        export_price: float | None = None,
        battery_kwh: float | None = None,
    ) -> Flow:
        """Play the slot that starts at `time` on the wall clock. A draw below 0 is export.

        If demand is NaN or `None`, the battery rests and the draw is 0. Missing solar is taken as 0, and a missing
        price as the training days' mean for the time of day. `battery_kwh` is a measured charge, if there is one.
        """
        trained_on, battery = self._trained_on, self._trained_on.battery
        if not isinstance(time, datetime.datetime | datetime.time) or time != time:
            raise ValueError(f"time must be a datetime or a time of day, not {checks.shown(time)}")
        time_of_day = (time.hour * 60 + time.minute) // trained_on.slot_minutes
        demand, solar = measured_kwh("demand_kwh", demand_kwh), measured_kwh("solar_kwh", solar_kwh) or 0.0
        price, export_price = (
            float(usual) if given is None or given != given else checks.number(name, given, -MAX_PRICE, MAX_PRICE)
            for name, given, usual in zip(
                ("price", "export_price"), (price, export_price), trained_on.prices[time_of_day], strict=True
            )
        )
        if (stored := measured_kwh("battery_kwh", battery_kwh)) is not None:
            self._stored = min(stored, battery.capacity_kwh)
        self.counts["clock_jump"] += self._next_time not in (None, time_of_day)
        self._next_time = (time_of_day + 1) % len(trained_on.prices)
        if demand is None:
            self.counts["missing"] += 1
            return Flow(0.0, self._stored, 0.0)

        least, filling, most = scalar_draw_range(battery, self._stored, demand, solar)
        start = datetime.datetime.min + datetime.timedelta(minutes=time_of_day * trained_on.slot_minutes)
        slot = Slot(start, demand, solar, self._stored, price, export_price, self._draw, least, most, filling)
        answer = self._rule(slot)
        self.counts["off_levels"] += (off_levels := not isinstance(answer, dict))
        self._draw = choose(answer, slot, self._rng.random())[0]
        self._stored, curtailed, _, _ = scalar_serve(battery, self._stored, demand, solar, self._draw)
        # The meter shows the level itself, without the last digits that the battery's limits may have moved.
        return Flow(self._draw if off_levels else float(watt_hours(self._draw)) / 1000, self._stored, curtailed)
