import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import entropy

from smgym import Scenario, evaluate
from smgym.agents import load_policy
from smgym.baselines import solve
from smgym.cli import main
from smgym.evaluation.policy_file import reading_policy, write_policy
from tests.scenarios import SOLAR_HOME, small_scenarios


@pytest.mark.parametrize("price", [1, 1e-6, 1e6])
def test_the_paper_s_example_in_any_currency(price):
    solution = solve(Scenario(price=price), cost_limit=0.25 * price)
    assert (solution.converged, solution.stopped_by) == (True, "tolerance")
    assert 0.313689 <= solution.lower <= solution.upper <= 0.313695
    assert solution.cost == pytest.approx(0.25 * price, rel=1e-12)


@pytest.mark.parametrize("effort", [1e-4, 1e-3, None])
@pytest.mark.parametrize("share", [0.1, 0.7, 1])
def test_a_z_channel_has_its_closed_form(share, effort):
    """With no battery and sun to spare, a home that is paid to draw does so in a `share` of the slots with demand."""
    scenario = Scenario(battery_capacity=0, renewable=[0, 1], renewable_to="house", price=-1)
    exact = entropy([share / 2, 1 - share / 2], base=2) - entropy([share, 1 - share], base=2) / 2
    solution = solve(scenario, cost_limit=-share / 2, effort=effort, tolerance=1e-5)
    assert solution.lower <= exact <= solution.upper + 1e-7
    assert solution.converged or effort


def test_a_limit_that_does_not_bind_gives_the_least_leakage():
    solution = solve(cost_limit=5)
    assert [solution.lower, solution.upper] == pytest.approx([0.1897249] * 2, abs=1e-6)
    assert solution.cost < 0.5


def test_a_limit_that_no_policy_meets_is_refused_with_the_least_cost():
    with pytest.raises(ValueError, match=r"least mean cost is 0\.2222222"):
        solve(cost_limit=0.22)
    for limit in (math.nan, math.inf, "low"):
        with pytest.raises(ValueError, match="cost_limit must be"):
            solve(cost_limit=limit)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=12)
@given(small_scenarios(), st.floats(0.001, 0.2), st.floats(-4.5, -2.5))
def test_the_bounds_hold_wherever_it_stops(scenario, margin, log_effort):
    limit = solve(scenario.replace(privacy_weight=0), effort=0.002, threads=1).upper + margin
    early, late = (solve(scenario, cost_limit=limit, effort=10**power, threads=1) for power in (log_effort, -2))
    assert max(early.lower, late.lower) <= min(early.upper, late.upper)
    score = evaluate(early.agent, effort=0.02)
    assert score.leakage <= early.leakage + 3 * score.leakage_error + 1e-6
    assert score.cost <= early.cost + 3 * score.cost_error + 1e-6
    assert early.cost <= limit + 1e-8 or early.upper == math.inf


def test_the_saved_agent_meets_both_bounds(tmp_path):
    limit = solve(SOLAR_HOME.replace(privacy_weight=0)).upper + 0.05
    solution = solve(SOLAR_HOME, cost_limit=limit, tolerance=0.02)
    solution.agent.save(tmp_path / "policy.npz")
    score = evaluate(load_policy(tmp_path / "policy.npz"), effort=0.05)
    assert score.cost == pytest.approx(limit, abs=2 * score.cost_error + 1e-3)
    assert solution.lower - 2 * score.leakage_error <= score.leakage <= solution.upper + 2 * score.leakage_error
    with pytest.raises(ValueError, match="bounds the leakage"):
        evaluate(solution.agent, lower=solution)

    with reading_policy(tmp_path / "policy.npz") as stored:
        stored.arrays["next_node"][0] = -1
    write_policy(tmp_path / "policy.npz", stored)
    with pytest.raises(ValueError, match="leads to no node"):
        load_policy(tmp_path / "policy.npz")


def test_the_command_says_when_no_policy_is_known_yet(tmp_path, capsys):
    flags = ["solve", "--cost-limit", "0.25", "--out", str(tmp_path / "policy.npz")]
    assert main([*flags, "--effort", "1e-9", "--json"]) == 0
    output = capsys.readouterr()
    assert json.loads(output.out)["upper"] is None
    assert "no policy is yet known" in output.err
    assert not (tmp_path / "policy.npz").exists()
    assert main(flags) == 0
    assert "0.31369" in capsys.readouterr().out
    assert (tmp_path / "policy.npz").exists()
