import math

import gymnasium as gym
import pytest
from hypothesis import assume, given, settings

from smgym import Scenario, evaluate
from smgym.baselines.simple_rules import BestEffort, Greedy, PassThrough
from tests.baselines.kernels import choices, kernel_of
from tests.brute_force import Household, entropy
from tests.scenarios import REFERENCE, small_scenarios


def test_pass_through_leaks_every_bit():
    result = evaluate(PassThrough(Scenario()))
    assert (result.leakage, result.cost) == pytest.approx((1, 0.5), abs=1e-9)


@given(small_scenarios())
def test_pass_through_draws_the_net_demand_within_the_grid_limits(scenario):
    for _, demand, _, draw in choices(PassThrough(scenario), Household(scenario)):
        assert draw == max(min(demand, scenario.grid_max), -scenario.export_max)


@settings(max_examples=5)
@given(small_scenarios())
def test_pass_through_leaks_the_entropy_rate_of_demand(scenario):
    household = Household(scenario)
    lowest = scenario.demand_min - household.arrivals[-1] * (scenario.renewable_to == "house")
    assume(-scenario.export_max <= lowest and scenario.demand_min + household.demands[-1] <= scenario.grid_max)
    result = evaluate(PassThrough(scenario), effort=0.1)
    assert result.leakage == pytest.approx(household.demand_entropy_rate(), abs=2 * result.leakage_error)


def test_greedy_closed_form_in_the_papers_example():
    # Draws are 0 until the third demand after a recharge, and equal the demand from then on.
    leakage = 0
    for slot in range(200):
        hidden = sum(math.comb(slot, used) for used in range(3)) / 2**slot
        first_draw = math.comb(slot, 2) / 2 ** (slot + 1) / hidden
        leakage += 0.2 * 0.8**slot * (hidden * entropy([first_draw, 1 - first_draw]) + 1 - hidden)
    result = evaluate(Greedy(Scenario()))
    assert (result.leakage, result.cost) == pytest.approx((leakage, 2 / 9), abs=1e-9)


@given(small_scenarios())
def test_greedy_keeps_the_draw_near_zero_and_sells_what_it_cannot_store(scenario):
    for battery, net, feasible, draw in choices(Greedy(scenario), Household(scenario)):
        room = min(
            scenario.battery_capacity - battery, math.inf if scenario.charge_limit is None else scenario.charge_limit
        )
        assert draw == min(feasible, key=lambda y: (max(y - net - room, 0), abs(y)))


def test_best_effort_has_the_reference_value():
    result = evaluate(BestEffort(REFERENCE["battery-only-1"][0]))
    assert result.error < 2e-4
    assert result.leakage == pytest.approx(0.677867, abs=2 * result.error)


@given(small_scenarios())
def test_best_effort_stays_as_near_the_last_draw_as_it_can(scenario):
    for last in range(-scenario.export_max, scenario.grid_max + 1):
        for _, _, feasible, draw in choices(BestEffort(scenario), Household(scenario), last):
            assert abs(draw - last) == min(abs(other - last) for other in feasible)


def test_the_last_draw_outlasts_a_recharge():
    scenario = Scenario(battery_capacity=3, demand=[0.2, 0.3, 0.5], recharge_prob=0.3)
    agent = BestEffort(scenario)
    result = evaluate(agent, effort=0.2)
    truth = Household(scenario).long_run_cost(lambda last: kernel_of(agent, last))
    assert result.cost == pytest.approx(truth, abs=2 * result.cost_error)


def test_best_effort_asks_for_the_last_draw():
    with pytest.raises(ValueError, match="observe_last_draw=True"):
        BestEffort(Scenario()).predict(gym.make("SmartMeterPrivacy-v0").reset(seed=0)[0])
