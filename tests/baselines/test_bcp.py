import numpy as np
import pytest
from hypothesis import example, given, settings

from smgym import Scenario, evaluate
from smgym.baselines import make_baseline
from smgym.baselines.bcp import BatteryConditioned, why_not
from smgym.baselines.history_chain import HistoryChain
from smgym.baselines.simple_rules import Greedy, PassThrough
from smgym.evaluation.rollouts import Rollouts
from smgym.model.scenario import model_of
from tests.baselines.kernels import kernel_of
from tests.brute_force import Household
from tests.scenarios import HOUSEHOLD, PAPER_OPTIMUM, REFERENCE, small_scenarios


@pytest.mark.parametrize(("chance", "at_most"), [(0.1, 0.3381), (0.2, 0.2725), (0.5, 0.1027), (0.9, 0.0035)])
def test_the_reference_values(chance, at_most):
    result = evaluate(BatteryConditioned(Scenario(recharge_prob=chance)), effort=0.1)
    assert PAPER_OPTIMUM[chance] < result.objective <= at_most
    assert result.objective == pytest.approx(at_most, abs=2e-4)


@pytest.mark.parametrize("name", ["cost-only", "battery-only-1", "battery-only-2"])
def test_it_finds_the_optimum_where_that_is_battery_conditioned(name):
    scenario, optimum, _ = REFERENCE[name]
    assert evaluate(BatteryConditioned(scenario), effort=0.05).objective == pytest.approx(optimum, abs=2e-6)


def test_it_does_not_drain_the_battery_too_slowly_to_be_evaluated():
    agent = BatteryConditioned(Scenario(demand=[0, 1], recharge_prob=0, privacy_weight=0.05))
    assert evaluate(agent, effort=0.01).objective == pytest.approx(0.95, abs=1e-9)


def test_leakage_only_trades_cost_for_leakage():
    weighted, private = (evaluate(BatteryConditioned(Scenario(), leakage_only=f), effort=0.1) for f in (False, True))
    assert private.leakage < weighted.leakage - 1e-3
    assert private.objective > weighted.objective + 1e-3


def test_the_search_is_deterministic():
    first, second = (BatteryConditioned(REFERENCE["markov-demand"][0]) for _ in range(2))
    np.testing.assert_array_equal(kernel_of(first), kernel_of(second))


@settings(max_examples=4)
@example(Scenario(demand=[0.6, 0.1, 0.3], demand_min=-1, recharge_prob=0, export_max=1, privacy_weight=0))
@example(Scenario(demand_min=-1, grid_max=1, export_max=1))  # a demand that is never above 0
@given(small_scenarios().filter(lambda scenario: why_not(scenario) is None))
def test_it_plays_its_chances_and_is_no_worse_than_the_simplest_of_its_kind(scenario):
    agent, household = BatteryConditioned(scenario), Household(scenario)
    kernel = kernel_of(agent)
    for battery, demand in np.ndindex(kernel.shape[:2]):
        if feasible := household.feasible(battery, demand):
            needed, expected = demand + scenario.demand_min, np.zeros(len(household.draws))
            chance = {-1: agent.store_prob, 0: agent.charge_prob, 1: agent.discharge_prob}[np.sign(needed)][battery]
            for wanted, share in ((needed == 0, chance), (needed, 1 - chance)):
                expected[np.clip(wanted + scenario.export_max, feasible[0], feasible[-1])] += share
            np.testing.assert_allclose(kernel[battery, demand], expected, atol=1e-6)
    found, *simple = (evaluate(a, effort=0.05) for a in (agent, Greedy(scenario), PassThrough(scenario)))
    assert found.objective - 2 * found.error <= min(other.objective + 2 * other.error for other in simple) + 1e-5


def test_the_inner_objective_has_an_exact_gradient():
    scenario = REFERENCE["markov-demand"][0].replace(price=[1, 3, 2])
    rng = np.random.default_rng(0)
    moves = np.array([[0, 1], [2, 2], [3, 4], [6, 5], [7, 7], [9, 8]])
    chain = HistoryChain(Rollouts(Greedy(scenario), model_of(scenario), rng, 1, 8), 30, moves)
    chances, direction = rng.uniform(0.2, 0.8, 6), 1e-3 * rng.normal(size=6)
    rise = chain.objective(chances + direction)[0] - chain.objective(chances - direction)[0]
    assert chain.objective(chances)[1] @ direction == pytest.approx(rise / 2, rel=1e-3)


def test_it_says_why_it_cannot_follow_direct_solar():
    assert "renewable level" in why_not(Scenario(renewable_to="house"))


def test_only_very_large_scenarios_are_refused():
    assert why_not(HOUSEHOLD) is why_not(Scenario(battery_capacity=40)) is None
    assert "at most 64 units" in why_not(Scenario(battery_capacity=65))
    with pytest.raises(ValueError, match="transitions"):
        make_baseline("bcp", Scenario(battery_capacity=60, demand=[1 / 16] * 16, price=[1] * 24))
