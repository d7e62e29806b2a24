import dataclasses

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from smgym.meters import fit, read_meter
from smgym.meters.controllers.heuristics import SteppingRule
from smgym.meters.home.playing import play
from smgym.meters.privacy import absence
from smgym.meters.privacy.absence import absence_columns, detection_columns, on_trips, plan_trips
from tests.meters.homes import SHARED, meter_of, needs_real_files, random_home


def home_of_days(days, **options):
    return fit(random_home(days, minutes=120), battery_kwh=3, model=False, **options)


@pytest.mark.parametrize(("days", "split"), [(365, "interleaved"), (200, "last"), (28, "last"), (28, "interleaved")])
def test_trips_are_whole_on_one_side_of_the_split_and_change_nothing_else(days, split):
    home = home_of_days(days, held_out=split)
    trace, (trip, tested), away = home.trace, plan_trips(home.trace), on_trips(home).trace
    assert {len(set(tested[trip == one])) for one in set(trip) - {0}} == {1}
    assert set(tested[trip > 0]) == {False, True}
    if days > 28:
        assert np.array_equal(tested[trace.day], trace.held_out)
        assert {2, 7} <= set(np.bincount(trip[tested])[1:])
    changed = away.demand_kwh != trace.demand_kwh
    assert not changed[trip[trace.day] == 0].any()
    nights = trace.demand_kwh.reshape(days, 12)[trace.training[::12], :3]
    assert set(away.demand_kwh[trip[trace.day] > 0]) == {np.median(nights.min(axis=1))}


def test_it_finds_nothing_in_constant_readings_and_every_trip_in_a_bare_meter():
    home = fit(meter_of(random_home(365).frame["demand_kwh"]), battery_kwh=3, model=False)
    constant = np.full(len(home.trace.time), 0.4)
    found = absence_columns(home.trace, constant, constant)
    assert (found["away_auc"], found["away_caught"]) == (0.5, 0)
    found = absence_columns(home.trace, home.trace.demand_kwh, on_trips(home).trace.demand_kwh)
    assert (found["away_auc"], found["away_caught"], found["away_trips"]) == (1, 1, 14)
    assert found["away_caught_error"] == pytest.approx(1.96**2 / (14 + 1.96**2), abs=1e-3)  # Wilson's


def test_public_solar_beside_constant_readings_is_no_evidence():
    trace = home_of_days(365).trace
    found = absence_columns(trace, *np.full((2, len(trace.time)), 0.4))
    assert (found["away_auc"], found["away_caught"]) == (0.5, 0)


def test_the_attacker_is_told_no_demand():
    home = home_of_days(60)
    readings = [play(one, SteppingRule(home, step_kwh=1.0)).reading_kwh for one in (home, on_trips(home))]
    other = dataclasses.replace(home.trace, demand_kwh=home.trace.demand_kwh[::-1])
    assert absence_columns(other, *readings) == absence_columns(home.trace, *readings)


def test_the_days_total_catches_what_the_regression_misses(monkeypatch):
    monkeypatch.setattr(absence, "_day_features", lambda public, kwh: np.zeros((90, 1)))
    home = fit(meter_of(random_home(90).frame["demand_kwh"]), battery_kwh=3, model=False)
    found = absence_columns(home.trace, home.trace.demand_kwh, on_trips(home).trace.demand_kwh)
    assert (found["away_auc"], found["away_caught"]) == (1, 1)


def test_the_attacker_is_picked_by_the_training_days_alone(monkeypatch):
    trace = home_of_days(200).trace
    trip, tested = plan_trips(trace)
    on_tested, on_training = (np.append((trip > 0) & days, np.zeros(200)) for days in (tested, ~tested))
    monkeypatch.setattr(absence, "_attackers_scores", lambda *_: [on_tested, on_training])
    found = absence_columns(trace, trace.demand_kwh, trace.demand_kwh)
    assert (found["away_auc"], found["away_caught"]) == (0.5, 0)


def test_the_area_is_scikit_learns():
    trips = plan_trips(home_of_days(200).trace)
    away, tested = np.append(trips.trip > 0, np.zeros(200, bool)), np.tile(trips.tested, 2)
    scores = np.random.default_rng(0).integers(4, size=400) + away
    assert detection_columns(trips, scores)["away_auc"] == pytest.approx(roc_auc_score(away[tested], scores[tested]))


@needs_real_files
@pytest.mark.parametrize("battery_kwh", [2, 5, 10])
def test_it_does_as_well_as_the_days_energy_over_its_rolling_median(battery_kwh):
    meter = read_meter(SHARED / "ausgrid_customer12_2011-2012.csv", unit="kW")
    home = fit(meter, battery_kwh=battery_kwh, model=False)
    trace = home.trace
    at_home, away = (
        play(one, SteppingRule(home, step_kwh=battery_kwh / 2)).reading_kwh for one in (home, on_trips(home))
    )
    days = [pd.Series(kwh + trace.solar_kwh).groupby(trace.day).sum() for kwh in (away, at_home)]
    scores = np.concatenate([-kwh / kwh.rolling(29, center=True, min_periods=1).median() for kwh in days])
    ours, one_line = absence_columns(trace, at_home, away), detection_columns(plan_trips(trace), scores)
    assert ours["away_auc"] >= one_line["away_auc"] > 0.8
    assert ours["away_caught"] >= one_line["away_caught"]
