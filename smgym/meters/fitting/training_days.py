"""This module makes a copy of a home that holds nothing of its held-out days, to be handed to a learner."""

import dataclasses
import math

import numpy as np
import pandas as pd

from smgym.meters.fitting.household import Household
from smgym.meters.home.home import Home
from smgym.meters.home.trace import Trace
from smgym.reader import MeterData


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class TrainingTrace(Trace):
    """A TrainingTrace has gaps for the held-out days. It numbers its days as the whole trace does, so none moves."""

    day_in_whole: np.ndarray
    block_days_of_whole: int

    @property
    def day(self) -> np.ndarray:
        return self.day_in_whole

    @property
    def block_days(self) -> int:
        return self.block_days_of_whole

    @property
    def held_out(self) -> np.ndarray:
        return np.zeros(len(self.time), bool)

    def describe_split(self) -> str:
        return f"{self.count_days(self.training)} training days, without the held-out days"


def training_household(home: Home, privacy_weight: float) -> Household:
    """Return the home with no demand and no solar on its held-out days, and no model. It shares no array with `home`.

    Solar goes too, since a controller that stored it would know each slot's before the slot.
    """
    whole, battery = home.trace, home.battery
    demand, solar = (np.where(whole.training, kwh, np.nan) for kwh in (whole.demand_kwh, whole.solar_kwh))
    trace = TrainingTrace(
        whole.time.copy(deep=True), demand, solar, whole.slot_minutes,
        price=whole.price, export_price=whole.export_price, net_load=whole.net_load, split=whole.split,
        slot_of_reading=np.arange(len(demand)), day_in_whole=whole.day.copy(), block_days_of_whole=whole.block_days,
    )  # fmt: skip
    meter = MeterData(pd.DataFrame({"time": trace.time, "demand_kwh": demand, "solar_kwh": solar}), trace.slot_minutes)
    limits = {
        "battery_kw": battery.slot_limit_kwh,
        "export_kw": battery.export_limit_kwh,
        "grid_kw": battery.import_limit_kwh,
    }
    options = {name: None if kwh == math.inf else kwh / trace.slot_hours for name, kwh in limits.items()}
    options |= {"efficiency": round(battery.one_way**2, 12), "initial_kwh": battery.initial_kwh}
    return Household(trace, battery, meter, options, None, privacy_weight)
