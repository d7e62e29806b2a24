import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smgym.meters.home.trace import make_trace, watt_hours
from smgym.meters.privacy.marginal import fit_marginal
from smgym.meters.privacy.mixture import Targets, chance_and_slope
from smgym.meters.privacy.predictor import fit_predictor
from smgym.meters.privacy.predictor_features import public_inputs
from tests.meters.homes import random_home

TRACE = make_trace(random_home(days=20), price=[1, 2])
NET = watt_hours(TRACE.demand_kwh - TRACE.solar_kwh)
READINGS = {
    "continuous": NET,
    "often 0": NET.clip(0),
    "held": NET[::5].repeat(5),
    "lattice": np.rint(np.rint(NET / 333.3) * 333.3),
    "constant": 0 * NET + 7,
}


def fitted(readings):
    return fit_predictor(public_inputs(TRACE.public), readings, TRACE.period, steps=20, fits=2)


@pytest.mark.parametrize("readings", READINGS.values(), ids=READINGS)
def test_a_prediction_adds_up_to_1_and_keeps_every_reading_possible(readings):
    predictor, values = fitted(readings), np.append(np.arange(-15_000.0, 15_000), [-1e9, 1e9])
    history = predictor.counts.history(public_inputs(TRACE.public), readings)
    for slot in (0, 36):
        chances = predictor.chance(history.at(np.full(len(values), slot)), values)
        assert 0.99 < chances.sum() < 1 + 1e-6
        assert chances.min() > 0


@pytest.mark.parametrize("readings", READINGS.values(), ids=READINGS)
def test_no_reading_changes_the_prediction_of_its_own_slot_or_of_an_earlier_one(readings):
    counts, public = fitted(readings).counts, public_inputs(TRACE.public)
    history = counts.history(public, readings)
    for slot in (0, 1, 23, 24, 301):
        changed = counts.history(public, readings + (np.arange(len(readings)) >= slot) * 111)
        for before, after in zip(history, changed, strict=True):
            assert np.array_equal(before[: slot + 1], after[: slot + 1])
        assert not np.array_equal(history.features[slot + 1], changed.features[slot + 1])


def test_what_is_public_holds_no_demand_and_with_a_net_load_no_solar():
    def public(**changes):
        return np.column_stack(public_inputs(dataclasses.replace(TRACE, **changes).public))

    other = TRACE.solar_kwh[::-1]
    assert np.array_equal(public(), public(demand_kwh=other))
    assert np.array_equal(public(net_load=True), public(net_load=True, solar_kwh=other))
    assert not np.array_equal(public(), public(solar_kwh=other))


@given(st.lists(st.integers(-5, 5) | st.integers(-2000, 2000), min_size=1, max_size=60))
def test_the_marginal_gives_each_reading_its_step_of_the_distribution_function(readings):
    marginal, values = fit_marginal(np.array(readings, float)), np.arange(-3000.0, 3001)
    below = 1 / (1 + np.exp(-marginal.log_odds(np.append(values - 0.5, values[-1] + 0.5))))
    assert np.allclose(np.diff(below), marginal.chance(values), rtol=1e-6, atol=1e-14)
    assert marginal.log_odds(np.array([-1e12, 1e12])) * [-1, 1] == pytest.approx(30, abs=12)


def test_the_slope_is_that_of_the_log_loss():
    rng = np.random.default_rng(0)
    targets = Targets(rng.random((20, 3)) < 0.2, rng.normal(size=(20, 2)), rng.lognormal(-2, 2, (20, 1)))
    outputs = rng.normal(size=(20, 9))
    up, down = ([chance_and_slope(outputs + step, targets)[0] for step in np.eye(9) * size] for size in (1e-6, -1e-6))
    assert chance_and_slope(outputs, targets)[1] == pytest.approx(np.log(np.divide(down, up)).T / 2e-6, abs=1e-6)
