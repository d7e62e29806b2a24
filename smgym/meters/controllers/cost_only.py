"""This rule keeps the bill low with no care for privacy. Privacy's cost is measured from it, or a cheaper one."""

import numpy as np

from smgym.meters.controllers.sampling import sample_by_net_demand, training_slots
from smgym.meters.controllers.target_load import best_draw, best_plan, forecast_errors, one_slot_earlier
from smgym.meters.home.fallback import Fallback
from smgym.meters.home.home import Home
from smgym.meters.home.step import Slot

_CHARGES = 21  # the grid of the value function
_SAMPLES = 8  # of a month's training slots at each time of day
_DAYS_AHEAD = 2
_STEPS_PER_DEMAND = 16  # of the draws that are tried, in a slot's mean demand


class CostOnly:
    """This looks ahead by dynamic programming over samples of the training days of the same month."""

    def __init__(self, home: Home) -> None:
        trace, battery = home.trace, home.battery
        self._battery, self._minutes, self.state = battery, trace.slot_minutes, dict[str, float]()
        most_moved = min(battery.capacity_kwh, battery.slot_limit_kwh)
        step = max(min(trace.demand_kwh[trace.training].mean(), most_moved) / _STEPS_PER_DEMAND, most_moved / 100)
        self._aim, self.fallback = (0.0, 0.0, float(step)), Fallback(curtails=False)
        self._errors = None if battery.foreknowledge else forecast_errors(trace)
        self._ahead = {month: _values_ahead(home, month) for month in trace.time.month.unique()}

    def __call__(self, slot: Slot) -> float:
        time = (slot.time.hour * 60 + slot.time.minute) // self._minutes
        # A date beyond the trace takes any month that it has.
        ahead = self._ahead.get(slot.time.month, next(iter(self._ahead.values())))[time]
        now = slot.demand_kwh, slot.solar_kwh, slot.price, slot.export_price
        if self._errors is None:
            return best_draw(self._battery, self._aim, ahead, slot.battery_kwh, now)[0]
        return best_plan(self._battery, self._aim, ahead, slot.battery_kwh, now, self._errors[time])


def _values_ahead(home: Home, month: int) -> np.ndarray:
    """Return the cost of the slots after each time of day, `[time of day, charge]`."""
    trace, battery = home.trace, home.battery
    rows = np.column_stack([trace.demand_kwh, trace.solar_kwh, trace.price, trace.export_price])
    in_month, samples = np.asarray(trace.time.month == month), []
    for time in range(trace.period):
        at_time = trace.time_of_day == time
        found = training_slots(trace, in_month & at_time, at_time)
        samples.append(rows[sample_by_net_demand(trace, found, _SAMPLES)].tolist())
    charges, aim = np.linspace(0, battery.capacity_kwh, _CHARGES), (0.0, 0.0, battery.capacity_kwh / (_CHARGES - 1))
    ahead, values = -home.stored_value * charges, np.empty((trace.period, _CHARGES))
    for time in list(reversed(range(trace.period))) * (_DAYS_AHEAD + 1):
        values[time] = ahead
        ahead = np.mean([one_slot_earlier(battery, aim, ahead, charges, tuple(now)) for now in samples[time]], axis=0)
    return values
