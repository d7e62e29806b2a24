import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings

from smgym import Scenario, evaluate
from smgym.baselines import make_baseline
from smgym.baselines.belief_grid import BeliefGrid
from smgym.baselines.quantized_dp import QuantizedDP, why_not
from smgym.model import belief
from smgym.model.scenario import model_of
from tests.scenarios import HOUSEHOLD, PAPER_OPTIMUM, REFERENCE, random_scenario, small_scenarios


def test_it_claims_less_than_the_optimum_and_achieves_a_little_more():
    agent = QuantizedDP(Scenario())
    assert 0.235 < agent.estimate < PAPER_OPTIMUM[0.2] - 0.003
    assert PAPER_OPTIMUM[0.2] < evaluate(agent, effort=0.1).objective < 1.01 * PAPER_OPTIMUM[0.2]


def test_the_local_search_finds_the_optimum_of_a_small_rounded_problem():
    model = model_of(Scenario())
    grid = BeliefGrid(model, 7)
    beliefs, _ = grid.points(0)
    actions = np.array(list(itertools.product([-1.0, 0, 1], repeat=4)))
    beliefs, actions = beliefs.repeat(len(actions), axis=0), np.tile(actions, (grid.size, 1))
    idle = np.zeros(len(beliefs), int)
    leakage, _, chances = belief.score(model, beliefs, idle, actions)
    after = np.array(
        [grid.nearest(belief.update(model, beliefs, idle, actions, idle + y, idle), idle) for y in (0, 1)]
    ).T
    values = np.zeros(grid.size)
    for _ in range(150):  # between recharges the problem is a discounted one, and the last point is a recharge
        totals = (leakage + chances[:, 1]) / 2 + 0.8 * (chances * values[after]).sum(axis=1)
        values = totals.reshape(grid.size, -1).min(axis=1)
    agent = QuantizedDP(Scenario(), resolution=7, kernel_resolution=2)
    assert agent.estimate == pytest.approx(0.2 * values[-1], abs=1e-5)


@given(small_scenarios())
def test_rounding_finds_the_nearest_point(scenario):
    model, rng = model_of(scenario), np.random.default_rng(0)
    grid = BeliefGrid(model, 3)
    points, contexts = grid.points(0)
    np.testing.assert_allclose(points.sum(axis=1), 1)
    np.testing.assert_array_equal(grid.nearest(points, contexts), np.arange(grid.size))

    def cells(beliefs):
        by_battery = beliefs.reshape(len(beliefs), model.capacity + 1, -1).sum(axis=-1)
        return by_battery if (model.demand == model.demand[:, :1]).all() else beliefs

    own = points[contexts == contexts[-1]]
    mixed = rng.dirichlet(np.full(len(own), 0.1), 20) @ own
    distances = ((cells(mixed)[:, None] - cells(own)) ** 2).sum(axis=-1)
    found = points[grid.nearest(mixed, np.full(20, contexts[-1]))]
    assert (((cells(mixed) - cells(found)) ** 2).sum(axis=-1) <= distances.min(axis=1) + 1e-3).all()


@pytest.mark.parametrize("name", ["markov-demand", "markov-renewable", "prices"])
def test_it_is_near_the_optimum_beyond_the_papers_example(name):
    scenario, low, high = REFERENCE[name]
    result = evaluate(QuantizedDP(scenario, resolution=6), effort=0.1)
    assert low - result.error < result.objective < 1.25 * high


@settings(max_examples=4)
@example(random_scenario(1036))  # its objective is the best that can be, but for rounding
@given(small_scenarios())
def test_it_plays_on_random_scenarios(scenario):
    agent, model = QuantizedDP(scenario, resolution=2), model_of(scenario)
    best, worst = model.objective(np.array([0, np.log2(model.n_draws)]), np.array(model.cost_range))
    assert best - 1e-6 <= agent.estimate <= worst + 1e-6
    assert best - 1e-9 <= evaluate(agent, effort=0.01).objective <= worst + 1e-9


def test_it_warns_at_the_cap():
    with pytest.warns(RuntimeWarning, match="stopped at its cap"):
        QuantizedDP(Scenario(), resolution=1, max_iterations=1)


def test_a_large_grid_is_refused():
    assert why_not(Scenario(battery_capacity=4)) is None
    assert "53,131 at resolution 20" in why_not(Scenario(battery_capacity=5))
    assert why_not(Scenario(battery_capacity=5), resolution=10) is None
    for scenario in (HOUSEHOLD, Scenario(battery_capacity=1000)):
        with pytest.raises(ValueError, match="over a trillion"):
            make_baseline("quantized-dp", scenario)


@pytest.mark.parametrize("option", ["resolution", "kernel_resolution", "max_iterations"])
@pytest.mark.parametrize("value", [0, -1, 2.5, "20"])
def test_a_bad_option_is_refused(option, value):
    with pytest.raises(ValueError, match=option):
        make_baseline("quantized-dp", **{option: value})
