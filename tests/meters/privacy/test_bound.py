import dataclasses

import numpy as np
import pytest
from scipy import stats

import smgym
from benchmarks.bound_tightness import SCENARIOS, agents, simulate
from smgym.meters.home.trace import make_trace
from smgym.meters.privacy import bound
from smgym.meters.privacy.bound import leakage_bound, quick_bound
from tests.meters.homes import meter_of, random_home

YEAR = make_trace(random_home(days=365))
MONTH = make_trace(random_home())
ROUNDED = np.round(MONTH.demand_kwh * 3) / 3


@pytest.fixture
def few_steps(monkeypatch):
    monkeypatch.setattr(bound, "_STEPS", 20)


def test_the_bound_is_the_exact_leakage_of_a_simulated_home():
    scenario = SCENARIOS["paper"]
    for agent in agents(scenario).values():
        exact = smgym.evaluate(agent, scenario, effort=0.05).leakage
        found = leakage_bound(*simulate(agent, scenario, 15_000))
        assert exact - found.error < found.value < 1.15 * exact
        assert found.error < 0.1 * exact


def held_levels(rng, slots):
    """Kept for four slots in five, and otherwise even on 0 to 2 kWh."""
    moved = rng.random(slots) < 0.2
    readings = rng.integers(0, 2000, slots)[np.maximum.accumulate(np.arange(slots) * moved)]
    return readings, np.where(moved, 0.2 / 2000, 0.8)


def fine_lattice(rng, slots):
    steps = rng.binomial(400, 0.5, slots)
    return (steps - 200) * 37.3, stats.binom.pmf(steps, 400, 0.5)


def laplace_beside_solar(rng, slots):
    noise = np.rint(rng.laplace(0, 100, slots))
    return 300 + noise - np.rint(1000 * YEAR.solar_kwh), stats.laplace.pdf(noise, 0, 100)


def drifting_between_limits(rng, slots):
    readings = [0.0]
    for step in rng.normal(0, 150, slots):
        readings.append(min(max(round(readings[-1] + step), 0), 3000))
    before, now = np.array(readings[:-1]), np.array(readings[1:])
    top, bottom = np.where(now == 3000, np.inf, now + 0.5), np.where(now == 0, -np.inf, now - 0.5)
    return now, stats.norm.cdf(top, before, 150) - stats.norm.cdf(bottom, before, 150)


@pytest.mark.parametrize("source", [held_levels, fine_lattice, laplace_beside_solar, drifting_between_limits])
def test_the_predictor_comes_near_the_true_distribution(source):
    """Readings that ignore the demand leak nothing, so the bound is all the predictor's loss."""
    readings, chance = source(np.random.default_rng(0), len(YEAR.time))
    found = leakage_bound(YEAR, readings / 1000, np.log2(chance))
    assert -found.error < found.value < -0.02 * np.log2(chance).mean()


@pytest.mark.parametrize("split", ["interleaved", "last"])
def test_later_held_out_readings_and_all_demand_change_no_earlier_term(split, few_steps):
    trace = dataclasses.replace(MONTH, split=split)
    later = trace.held_out & (trace.held_out.cumsum() > 100)
    candidates = [np.where(ROUNDED == 0, 0.5, 0)]
    bits = leakage_bound(trace, ROUNDED, None, candidates).bits
    other_home = dataclasses.replace(trace, demand_kwh=trace.demand_kwh[::-1])
    changed = leakage_bound(other_home, ROUNDED + 0.123 * later, None, [candidates[0] * ~later]).bits
    assert np.array_equal(bits[:100], changed[:100])
    assert changed[100] > bits[100] + 5


def test_a_candidate_tightens_the_bound_and_cannot_make_it_infinite(few_steps):
    alone = leakage_bound(MONTH, ROUNDED).value
    helped = leakage_bound(MONTH, ROUNDED, None, [0 * ROUNDED + 1])
    assert helped.value < 0.05 < alone == pytest.approx(helped.common_bits.mean())
    by_heart = 1.0 * MONTH.training
    assert alone < leakage_bound(MONTH, ROUNDED, None, [by_heart]).value < alone + 0.03


@pytest.mark.parametrize("sureness", [0, 1e-6, 1])
def test_the_mixture_is_within_two_bits_in_all_of_its_best_predictor(sureness, few_steps):
    found = leakage_bound(YEAR, YEAR.demand_kwh, None, [np.full(len(YEAR.time), sureness)])
    best = min(found.common_bits.sum(), -np.log2(sureness) * len(found.bits) if sureness else np.inf)
    assert found.bits.sum() <= best + np.log2(3) + 1e-6


def test_a_candidate_that_rules_out_a_reading_after_a_long_lead_leaves_the_bound_finite(few_steps):
    candidate = np.ones(len(YEAR.time))
    candidate[np.flatnonzero(YEAR.held_out)[-5]] = 0
    assert 0 < leakage_bound(YEAR, YEAR.demand_kwh, None, [candidate]).value < 0.05


def test_a_mixture_of_predictors_adds_up_to_1(few_steps):
    """Two candidates that are sure of different readings, and each reading that the last held-out slot could show."""
    last = np.flatnonzero(MONTH.held_out)[-1]
    total = 0
    for reading in (0, 1):
        readings = 1.0 * (MONTH.demand_kwh > 0.4)
        readings[last] = reading
        total += 2 ** -leakage_bound(MONTH, readings, None, [readings, 1 - readings]).bits[-1]
    assert total == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("candidate", [np.ones(5), ROUNDED + 1, ROUNDED * np.nan, -ROUNDED])
def test_a_candidate_must_give_probabilities(candidate, few_steps):
    with pytest.raises(ValueError, match="a probability for each"):
        leakage_bound(MONTH, ROUNDED, None, [candidate])


def test_a_missing_reading_is_refused():
    with pytest.raises(ValueError, match="needs a reading"):
        leakage_bound(MONTH, np.where(MONTH.day == 1, np.nan, ROUNDED))


def test_the_fewest_readings_that_are_taken_have_a_bound(few_steps):
    trace = make_trace(meter_of(np.ones(12), minutes=360))
    found = leakage_bound(trace, trace.demand_kwh * trace.day)
    assert 0 < found.value < 50
    assert found.error is None


def test_the_quick_bound_ranks_steps_from_the_training_days_alone():
    demand = np.where(MONTH.training, MONTH.demand_kwh, np.nan)
    bounds = [quick_bound(MONTH, np.round(demand / step) * step) for step in (2, 0.7, 0.2, 0.03)]
    assert bounds == sorted(bounds)
    assert quick_bound(MONTH, ROUNDED, 0 * demand - 1) == pytest.approx(quick_bound(MONTH, ROUNDED) - 1)
