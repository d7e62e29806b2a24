"""These warnings say when a fitted model is too coarse or too wrong to mean much, and what would help."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from smgym.meters.home.home import Home
from smgym.meters.home.trace import Trace

_FEWEST_UNITS_A_DAY = 2
_MOST_SLOTS_A_UNIT = 5  # of mean demand
_MOST_ERROR_UNITS = 1.5  # rounding alone gives about 0.4
_MOST_ENERGY_LOST = 0.05
_MOST_BITS_LOST = 0.1  # a slot; a chain that has nothing to find loses a little to the i.i.d. model
_MOST_DAYS_HELD, _MOST_SHARE_HELD = 2, 0.1  # of the demand, by a battery


def battery_warnings(home: Home) -> Iterator[str]:
    """Say if the battery is so large that controllers can live off its first charge, or fill it for ever."""
    trace, held = home.trace, home.battery.capacity_kwh * home.battery.one_way
    demand = trace.demand_kwh[trace.present]
    if (days := held / (demand.mean() * trace.period)) > _MOST_DAYS_HELD and held > _MOST_SHARE_HELD * demand.sum():
        yield (
            f"the battery holds {days:,.0f} days of this home's demand, and the readings cover "
            f"{trace.count_days(trace.present):,}, so its first charge feeds the trace (or its room takes up any draw) "
            "and the bounds and bills are too good to last; check --battery-kwh and the readings' unit, or add days"
        )


def fit_warnings(trace: Trace, unit_kwh: float, quality: dict[str, dict[str, Any]]) -> Iterator[str]:
    mean_kwh = trace.demand_kwh[trace.present].mean()
    if unit_kwh > mean_kwh * min(_MOST_SLOTS_A_UNIT, trace.period / _FEWEST_UNITS_A_DAY):
        yield (
            f"a unit of {unit_kwh:.3g} kWh is coarse beside this home's demand of {mean_kwh:.3g} kWh a slot, so the "
            "model says little; check the battery's size and the readings' unit, or try a smaller --unit-kwh or "
            "longer --slot-minutes"
        )
    for name, kwh in (("demand", trace.private_kwh), ("solar", trace.public_solar_kwh)):
        figures, peak = quality[name], int(np.nanargmax(abs(kwh)))
        lost = abs(figures["quantised_kwh"] - figures["measured_kwh"])
        if figures["rms_error_kwh"] > _MOST_ERROR_UNITS * unit_kwh or lost > (
            _MOST_ENERGY_LOST * np.nansum(abs(kwh)) + 2 * unit_kwh
        ):
            yield (
                f"the model's {name} is off by {figures['rms_error_kwh']:,.3g} kWh a slot (rms), with a unit of "
                f"{unit_kwh:.3g} kWh, because peaks lie far above its top level, so the model says little; the "
                f"largest is {kwh[peak]:,.4g} kWh at {trace.time[peak]}. Remove false readings from the file; if "
                "they are true, try longer --slot-minutes, and check --grid-kw if it is set"
            )
        elif figures["gain_over_iid"] < -max(figures["gain_over_iid_error"] or np.inf, _MOST_BITS_LOST):
            remedy = "--held-out interleaved" if trace.split == "last" else "a larger --unit-kwh"
            yield (
                f"the chain for {name} predicts the held-out days worse than ignoring both the time and the slot "
                f"before, so the model says little about them; try more days of readings, or {remedy}"
            )
