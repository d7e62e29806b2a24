"""Made-up households that several tests share."""

import numpy as np
import pandas as pd

from smgym.meters import MeterData


def meter_of(demand, solar=0.0, *, minutes=60, zone=None, start="2024-03-04", net_metered=False):
    time = pd.date_range(start, periods=len(demand), freq=f"{minutes}min", tz=zone).tz_localize(None)
    frame = pd.DataFrame({"time": time, "demand_kwh": np.asarray(demand, float), "solar_kwh": solar})
    return MeterData(frame, minutes, net_metered)


def random_home(days=30, seed=0, minutes=60):
    """Demand with an evening peak, and solar that varies from day to day."""
    rng = np.random.default_rng(seed)
    per_day = 1440 // minutes
    hours = np.tile(np.arange(per_day) * minutes / 60, days)
    demand = rng.gamma(3, 0.12, len(hours)) * np.where((hours >= 17) & (hours < 21), 2.5, 1)
    solar = np.maximum(np.sin((hours - 6) * np.pi / 12), 0) * np.repeat(rng.random(days), per_day)
    return meter_of(demand * minutes / 60, solar * minutes / 60, minutes=minutes)


def assert_physical(demand, solar, draw, curtailed, before, after, capacity, most_moved=np.inf):
    assert abs(before + solar + draw - demand - curtailed - after).max() < 1e-9
    assert (draw >= 0).all()
    assert ((after >= 0) & (after <= capacity)).all()
    assert ((curtailed >= 0) & (curtailed <= solar)).all()
    assert abs(after - before).max() <= most_moved + 1e-9
