import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smgym import Scenario, evaluate
from smgym.baselines.simple_rules import BestEffort
from smgym.baselines.stepping import Stepping
from tests.baselines.kernels import choices, kernel_of
from tests.brute_force import Household
from tests.scenarios import HOUSEHOLD, REFERENCE, binomial, small_scenarios


@given(small_scenarios(), st.integers(1, 3))
def test_it_follows_its_definition(scenario, step):
    draws = range(-scenario.export_max, scenario.grid_max + 1)
    levels = [draw for draw in draws if draw % step == 0 or draw in (draws[0], draws[-1])]
    for last in draws:
        for battery, demand, feasible, draw in choices(Stepping(scenario, step=step), Household(scenario), last):
            below = max((level for level in levels if level <= demand), default=draws[0])
            above = min((level for level in levels if level >= demand), default=scenario.grid_max)
            beside = [above, below] if battery < scenario.battery_capacity / 2 else [below, above]
            wanted = [level for level in (last, *beside) if level in feasible and level in levels]
            assert draw == (wanted[0] if wanted else np.clip(beside[0], feasible[0], feasible[-1]))


def test_the_default_step_can_always_be_kept():
    for capacity, limit, step in ((1, None, 1), (5, None, 2), (8, None, 4), (8, 3, 3), (20, None, 6)):
        scenario = Scenario(battery_capacity=capacity, demand=binomial(6), charge_limit=limit)
        agent = Stepping(scenario)
        assert agent.step == step
        assert {choice[-1] for choice in choices(agent, Household(scenario), 1)} == {*range(0, 6, step), 6}


def test_with_binary_draws_it_is_best_effort():
    scenario = Scenario(battery_capacity=5)
    for last in (0, 1):
        np.testing.assert_array_equal(kernel_of(Stepping(scenario), last), kernel_of(BestEffort(scenario), last))


def test_with_more_levels_it_leaks_less_than_best_effort():
    scenario = REFERENCE["binomial-3"][0]
    stepping, best_effort = (evaluate(agent(scenario), effort=0.1) for agent in (Stepping, BestEffort))
    assert stepping.leakage + stepping.leakage_error < best_effort.leakage - best_effort.leakage_error


@pytest.mark.parametrize("step", [0, -1, 1.5, "2"])
def test_a_bad_step_is_refused(step):
    with pytest.raises(ValueError, match="step"):
        Stepping(HOUSEHOLD, step=step)
