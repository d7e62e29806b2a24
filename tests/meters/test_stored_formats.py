"""Files as each new format first wrote them, for `rough_home`. They must open for ever, so never make them again."""

import datetime
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from smgym.meters import Driver, fit, read_meter, replay, write_sample
from smgym.meters.home.playing import play
from smgym.meters.learners import load_controller
from tests.meters.learned import rough_home

STORED = Path(__file__).parents[1] / "stored"
CONDITIONS = {"foreknowledge": "none", "curtailment": False, "battery_export": True}


def test_a_controller_that_plans_ahead_plays_as_it_did():
    home, controller = rough_home(**CONDITIONS), load_controller(STORED / "controller-2" / "neural-dp.npz")
    played, then = play(home, controller(home)), json.loads((STORED / "controller-2" / "played.json").read_text())
    assert controller.conditions == CONDITIONS
    np.testing.assert_allclose(played.reading_kwh[:24], then["reading_kwh"], atol=1e-9)
    np.testing.assert_allclose(
        controller.reading_chances(home.trace, played.reading_kwh)[:24], then["chance"], rtol=1e-4
    )


def test_a_driver_goes_on_as_it_did():
    driver = Driver(load_controller(STORED / "controller-2" / "neural-dp.npz"))
    driver.restore(STORED / "driver-1" / "state.json")
    for hour, set_point in enumerate(json.loads((STORED / "driver-1" / "set_points.json").read_text()), 5):
        time = datetime.datetime(2024, 3, 4, hour)
        assert driver.step(time, battery_kwh=1.5, used_kwh=hour / 2, drawn_kwh=hour / 3) == pytest.approx(set_point)


def test_a_layout_reads_its_file_as_it_did():
    meter = read_meter(STORED / "layout-1" / "meter.csv", layout=STORED / "layout-1" / "meter.toml")
    assert meter.frame["time"].dt.strftime("%d %H:%M").tolist() == ["01 00:00", "01 00:30", "01 01:00", "01 01:30"]
    # Demand is the grid's power plus the solar and the battery's, over half an hour.
    np.testing.assert_allclose(meter.frame["demand_kwh"], [0.2, 0.5, 0.3, 0.45])
    np.testing.assert_allclose(meter.frame["solar_kwh"], [0, 0.1, 0.6, 0.25])


def test_a_replay_keeps_the_places_of_its_columns_and_its_figures(tmp_path):
    write_sample(tmp_path / "home.csv", days=15)
    home = fit(read_meter(tmp_path / "home.csv"), battery_kwh=5, slot_minutes=120, model=False)
    then = pd.read_csv(STORED / "replay-1" / "results.csv")
    now = pd.DataFrame(replay(home, heuristics=["greedy"], jobs=1).rows)
    assert list(now)[: len(then.columns)] == list(then)
    for column, tolerance in {"net_cost": 1e-9, "curtailed_kwh": 1e-9, "bits_a_day": 0.05}.items():
        np.testing.assert_allclose(now[column], then[column][:2], rtol=tolerance)
