import pytest
from hypothesis import assume, given, settings

from smgym import Scenario, evaluate
from smgym.baselines.pass_through import PassThrough
from tests.baselines.kernels import choices
from tests.brute_force import Household
from tests.scenarios import small_scenarios


def test_the_papers_example_leaks_every_bit():
    result = evaluate(PassThrough(Scenario()))
    assert (result.leakage, result.cost) == pytest.approx((1, 0.5), abs=1e-9)


@given(small_scenarios())
def test_it_draws_the_demand_up_to_the_grid_limit(scenario):
    for _, demand, _, draw in choices(PassThrough(scenario), Household(scenario)):
        assert draw == min(demand, scenario.grid_max)


@settings(max_examples=5)
@given(small_scenarios())
def test_it_leaks_the_entropy_rate_of_demand(scenario):
    household = Household(scenario)
    assume(scenario.grid_max >= household.demands[-1])
    result = evaluate(PassThrough(scenario), effort=0.1)
    assert result.leakage == pytest.approx(household.demand_entropy_rate(), abs=2 * result.leakage_error)
