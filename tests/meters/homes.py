"""Made-up households that several tests share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from smgym.meters import MeterData, fit
from smgym.meters.home.battery import make_battery
from smgym.meters.home.home import Home
from smgym.meters.home.trace import make_trace

SHARED = Path(__file__).parents[3] / "shared" / "meters"
needs_real_files = pytest.mark.skipif(not SHARED.is_dir(), reason="the real meter files are not part of the project")
CONDITIONS = [
    {"foreknowledge": foreknowledge, "curtailment": curtailment, "battery_export": battery_export}
    for foreknowledge in ("slot", "none")
    for curtailment in (True, False)
    for battery_export in (True, False)
]


def meter_of(demand, solar=0.0, *, minutes=60, zone=None, start="2024-03-04", net_metered=False):
    time = pd.date_range(start, periods=len(demand), freq=f"{minutes}min", tz=zone).tz_localize(None)
    frame = pd.DataFrame({"time": time, "demand_kwh": np.asarray(demand, float), "solar_kwh": solar})
    return MeterData(frame, minutes, net_metered)


def home_of(demand, solar=0.0, capacity=5, *, price=1.0, export_price=None, **battery):
    """Hourly slots, which are followed by empty ones until there are three days."""
    padding = (0, max(72 - len(demand), 0))
    meter = meter_of(*(np.pad(np.broadcast_to(kwh, len(demand)), padding) for kwh in (demand, solar)))
    trace = make_trace(meter, price=price, export_price=export_price)
    return Home(trace, make_battery(capacity, 1, exports=export_price is not None, **battery))


def random_home(days=30, seed=0, minutes=60):
    """Demand with an evening peak, and solar that varies from day to day."""
    rng = np.random.default_rng(seed)
    per_day = 1440 // minutes
    hours = np.tile(np.arange(per_day) * minutes / 60, days)
    demand = rng.gamma(3, 0.12, len(hours)) * np.where((hours >= 17) & (hours < 21), 2.5, 1)
    solar = np.maximum(np.sin((hours - 6) * np.pi / 12), 0) * np.repeat(rng.random(days), per_day)
    return meter_of(demand * minutes / 60, solar * minutes / 60, minutes=minutes)


def any_home(rng, **conditions):
    """Every option of the battery and the tariff, each at its default or not, on a trace with gaps and peaks."""
    demand, solar = rng.gamma(0.7, 1.5, 72), rng.gamma(0.5, 3, 72) * (rng.random(72) < 0.5)
    meter = meter_of(np.where(rng.random(72) < 0.05, np.nan, demand), solar)
    capacity = rng.uniform(0.1, 10)
    options = {
        "battery_kw": rng.uniform(0.2, 4),
        "efficiency": rng.uniform(0.5, 1),
        "grid_kw": rng.uniform(0.5, 5),
        "wear_cost": rng.uniform(0, 0.5),
        "initial_kwh": rng.uniform(0, capacity),
        "price": pd.Series(rng.normal(1, 1, 72), meter.frame["time"]),
        "export_price": rng.normal(0.5, 0.7, 4),
        "export_kw": rng.uniform(0, 3),
        "net_load": True,
        "held_out": "last",
    }
    options = {name: value for name, value in options.items() if rng.random() < 0.7}
    if "export_price" not in options:
        options.pop("export_kw", None)
    return fit(meter, battery_kwh=capacity, model=False, **options, **conditions)


def assert_physical(battery, demand, solar, draw, curtailed, before, after, lost=None):
    """The battery's flows are worked out from its charge, and not taken from the rule that is tested."""
    gained = after - before
    flow = np.where(gained > 0, gained / battery.one_way, gained * battery.one_way)
    assert abs(solar + draw - demand - curtailed - flow).max() < 1e-9
    assert lost is None or abs(flow - gained - lost).max() < 1e-9
    assert ((after >= 0) & (after <= battery.capacity_kwh)).all()
    assert ((curtailed >= 0) & (curtailed <= solar)).all()
    assert abs(flow).max() <= battery.slot_limit_kwh + 1e-9
    assert (draw >= -battery.export_limit_kwh - 1e-9).all()
    floor = np.maximum(-battery.export_limit_kwh, -np.inf if battery.battery_export else np.minimum(demand - solar, 0))
    assert (draw >= floor - 1e-9).all()
    takes_all = (after > battery.capacity_kwh - 1e-9) | (flow > battery.slot_limit_kwh - 1e-9)
    assert battery.curtailment or ((curtailed < 1e-9) | (takes_all & (draw < floor + 1e-9))).all()
    gives_all = (after < 1e-9) | (-flow > battery.slot_limit_kwh - 1e-9)
    assert ((draw <= battery.import_limit_kwh + 1e-9) | gives_all).all()
