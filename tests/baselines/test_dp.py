import multiprocessing
import os
import signal
import threading
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import entropy

from smgym import Scenario, evaluate
from smgym.agents import load_policy
from smgym.baselines import make_baseline, solve, why_not
from smgym.baselines.solver import phases
from smgym.baselines.solver.budget import SolverBudget
from smgym.baselines.solver.problem import problem_of
from smgym.baselines.solver.search import close_gap
from smgym.envs import SmartMeterEnv
from smgym.evaluation.policy_file import reading_policy, write_policy
from smgym.model.scenario import model_of
from tests.baselines.random_stops import faults
from tests.scenarios import HOUSEHOLD, PAPER_OPTIMUM, REAL_SLOT_REFERENCE, REFERENCE, SOLAR_HOME


@pytest.mark.parametrize("recharge_prob", [step / 10 for step in range(1, 10)])
def test_the_sweep_is_certified_and_the_agent_meets_the_bound(recharge_prob):
    solution = solve(Scenario(recharge_prob=recharge_prob))
    assert solution.converged
    assert solution.stopped_by == "tolerance"
    assert 0 <= solution.gap <= 1e-6
    score = evaluate(solution.agent)
    assert solution.lower - score.error <= score.objective <= solution.upper + score.error
    if recharge_prob in PAPER_OPTIMUM:
        assert score.objective == pytest.approx(PAPER_OPTIMUM[recharge_prob], abs=1e-6)


@pytest.mark.parametrize("name", REFERENCE | REAL_SLOT_REFERENCE)
def test_reference_intervals_overlap_ours(name):
    scenario, low, high = (REFERENCE | REAL_SLOT_REFERENCE)[name]
    tolerance = {"household": 0.005 * low, "solar-home": 2e-3, "direct-solar": 2e-4, "export": 2e-4}.get(name, 1e-4)
    solution = solve(scenario, tolerance=tolerance)
    assert 0 <= solution.gap <= tolerance
    assert solution.lower <= high
    assert solution.upper >= low
    parts = model_of(scenario).objective(solution.leakage, solution.cost)
    assert parts == pytest.approx(solution.upper, abs=tolerance)


@pytest.mark.parametrize(
    ("recharge_prob", "privacy_weight", "optimum"), [(0, 0, 0.5), (0, 1, 0.305758), (1, 0, 0), (1, 1, 0), (1, 0.5, 0)]
)
def test_both_ends_of_both_ranges(recharge_prob, privacy_weight, optimum):
    solution = solve(Scenario(recharge_prob=recharge_prob, privacy_weight=privacy_weight))
    assert solution.converged
    assert [solution.lower, solution.upper] == pytest.approx([optimum] * 2, abs=2e-6)


@pytest.mark.parametrize("privacy_weight", [1e-300, 1e-7, 1e-5, 1e-3])
def test_a_tiny_weight_is_near_the_cost_optimum(privacy_weight):
    solution = solve(Scenario(privacy_weight=privacy_weight))
    assert solution.converged
    assert solution.upper >= (1 - privacy_weight) * 2 / 9
    assert solution.lower <= (1 - privacy_weight) * 2 / 9 + privacy_weight


def test_with_no_weight_the_leakage_is_still_the_policy_s():
    solution = solve(Scenario(privacy_weight=0))
    assert solution.leakage == pytest.approx(evaluate(make_baseline("greedy")).leakage, abs=1e-6)


@pytest.mark.parametrize(("capacity", "demand"), [(3, [0.3, 0.7]), (2, [0.5, 0.2, 0.3]), (4, [0.1, 0.6, 0.3])])
def test_battery_only_equals_the_single_letter_formula(capacity, demand):
    def information(logits):  # I(B - X; X) = H(B - X) - H(B)
        battery = softmax(logits)
        return entropy(np.convolve(battery, demand[::-1]), base=2) - entropy(battery, base=2)

    truth = minimize(information, np.zeros(capacity + 1), tol=1e-10).fun
    solution = solve(Scenario(battery_capacity=capacity, demand=demand, recharge_prob=0, privacy_weight=1))
    assert solution.converged
    assert solution.lower - 1e-8 <= truth <= solution.upper + 1e-8


def test_with_no_battery_markov_demand_leaks_its_entropy_rate():
    demand = np.array([[0.8, 0.2], [0.3, 0.7]])
    truth = 0.5 * np.dot([0.6, 0.4], entropy(demand, base=2, axis=1)) + 0.5 * 0.4
    solution = solve(Scenario(battery_capacity=0, demand=demand))
    assert solution.converged
    assert solution.lower <= truth <= solution.upper


@pytest.mark.parametrize("capacity", [1, 2, 3, 5, 8, 13, 21, 40])
def test_battery_only_with_fair_binary_demand_equals_its_closed_form(capacity):
    truth = -np.log2(np.cos(np.pi / (capacity + 3)))
    solution = solve(Scenario(battery_capacity=capacity, recharge_prob=0, privacy_weight=1), tolerance=truth / 100)
    assert solution.converged
    assert solution.lower <= truth <= solution.upper


@pytest.mark.filterwarnings("ignore:.*not settled")
@pytest.mark.parametrize("first_seed", range(0, 60, 15))
def test_bounds_hold_wherever_the_solver_stops(first_seed):
    found = [faults(seed) for seed in range(first_seed, first_seed + 15)]
    assert found.count([]) >= 5
    assert not any(found)


@pytest.mark.parametrize("scenario", [HOUSEHOLD, SOLAR_HOME, REFERENCE["binomial-4"][0]])
def test_the_number_of_threads_changes_nothing(scenario, monkeypatch):
    monkeypatch.setattr(phases, "_LEAST_TASK_WORK", 100)
    monkeypatch.setattr(phases, "_LEAST_SHARED_WORK", 0)
    monkeypatch.setattr("joblib.cpu_count", lambda: 3)
    one, three = (solve(scenario, effort=0.002, threads=threads) for threads in (1, 3))
    assert replace(one, seconds=0) == replace(three, seconds=0)
    observation = SmartMeterEnv(scenario).reset(seed=0)[0]
    np.testing.assert_array_equal(one.agent.predict(observation)[0], three.agent.predict(observation)[0])
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("smgym")]


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_worker_solves_with_threads_after_its_parent_has(method):
    run = partial(solve, HOUSEHOLD, effort=0.006, threads=2)
    here = run()
    with multiprocessing.get_context(method).Pool(1) as pool:
        there = pool.apply_async(run).get(timeout=120)
    assert (there.lower, there.upper) == (here.lower, here.upper)


def test_it_solves_one_node_at_a_time_where_there_is_no_room_for_more():
    huge = Scenario(battery_capacity=100, renewable=[1 / 20] * 20, grid_max=9, price=[1] * 96)
    assert problem_of(model_of(huge)).simd_width == 1
    assert why_not("dp", huge) is None
    scenario, low, high = REAL_SLOT_REFERENCE["arbitrage"]
    problem = problem_of(model_of(scenario), (1,))
    best, stopped_by = close_gap(problem, 1e-5, SolverBudget(problem))
    assert stopped_by == "tolerance"
    assert best.lower <= high
    assert best.upper >= low


def test_an_optimum_below_zero_is_bracketed_from_the_start():
    scenario = Scenario(price=-1, recharge_prob=0, privacy_weight=0)  # every unit of demand is bought, and earns 1
    for effort in (1e-9, 1):
        solution = solve(scenario, effort=effort)
        assert solution.lower <= -0.5 <= solution.upper
    assert solution.converged


@pytest.mark.parametrize("name", ["no-recharge", "markov-demand", "prices", "battery-only-5", "cost-only"])
def test_every_bound_on_the_way_brackets_the_reference(name):
    scenario, low, high = REFERENCE[name]
    seen = []
    solve(scenario, tolerance=1e-5, progress=lambda *bounds: seen.append(bounds))
    assert len(seen) >= 2
    assert all(lower <= high and upper >= low for lower, upper in seen)
    assert all(a[0] <= b[0] and a[1] >= b[1] for a, b in pairwise(seen))


def test_effort_is_repeatable_and_stopping_short_is_reported():
    first, second = (solve(HOUSEHOLD, effort=0.002) for _ in range(2))
    assert (first.lower, first.upper, first.nodes) == (second.lower, second.upper, second.nodes)
    assert (first.converged, first.stopped_by) == (False, "effort")
    assert solve(HOUSEHOLD, time_limit=0.05).stopped_by == "time limit"
    with pytest.warns(RuntimeWarning, match="short of"):
        make_baseline("dp", HOUSEHOLD, effort=1e-4)


def test_ctrl_c_returns_the_best_so_far():
    def interrupt(lower, upper):
        if upper - lower < 0.05 and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    sent = []
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        solution = solve(HOUSEHOLD, progress=interrupt)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert solution.stopped_by == "interrupt"
    assert solution.gap < 0.05
    assert solution.lower <= REFERENCE["household"][2]
    assert solution.upper >= REFERENCE["household"][1]


def test_a_saved_policy_acts_the_same(tmp_path):
    agent = solve(REFERENCE["prices"][0], tolerance=1e-4).agent
    agent.save(tmp_path / "dp.npz")
    assert evaluate(load_policy(tmp_path / "dp.npz"), effort=0.05) == evaluate(agent, effort=0.05)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [("context", lambda a: a[::-1]), ("context", lambda a: a + 1), ("values", lambda a: a[1:]), ("actions", np.ravel)],
)
def test_a_policy_that_does_not_fit_together_is_refused(tmp_path, name, spoil):
    solve().agent.save(tmp_path / "dp.npz")
    with reading_policy(tmp_path / "dp.npz") as stored:
        write_policy(tmp_path / "bad.npz", stored._replace(arrays=stored.arrays | {name: spoil(stored.arrays[name])}))
    with pytest.raises(ValueError, match=r"bad\.npz"):
        load_policy(tmp_path / "bad.npz")


@pytest.mark.parametrize(
    "options", [{"tolerance": 0}, {"tolerance": np.nan}, {"time_limit": -1}, {"effort": "a"}, {"threads": 0}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        solve(**options)


def test_a_scenario_past_the_memory_limit_is_refused():
    scenario = Scenario(battery_capacity=60, demand=(1 + np.eye(64)) / 65, renewable=[1 / 8] * 8, grid_max=1000)
    assert "GiB" in why_not("dp", scenario)
    with pytest.raises(ValueError, match="too large"):
        solve(scenario)


@pytest.mark.filterwarnings("ignore:.*not settled")
def test_with_no_weight_the_cost_is_the_optimum_even_while_a_battery_drains():
    solution = solve(Scenario(battery_capacity=20, recharge_prob=0, charge_limit=0, privacy_weight=0))
    assert solution.cost == pytest.approx(0.5, abs=1e-6)
