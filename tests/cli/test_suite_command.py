import json

import pandas as pd
import pytest

from smgym.cli import main
from smgym.envs import LADDER
from smgym.experiments import run_suite
from tests.experiments import user_agents

UNIFORM = """
import numpy as np
from smgym.envs import SmartMeterEnv

def make(scenario):
    size = SmartMeterEnv(scenario).action_space.shape[0]
    def agent(observations):
        return np.zeros((len(observations), size))
    agent.model_free, agent.num_timesteps = True, 12
    return agent
"""


@pytest.fixture(autouse=True)
def _in_a_users_folder(tmp_path, monkeypatch):
    user_agents.enter(tmp_path, monkeypatch)


def test_a_rule_over_the_whole_suite_and_a_rerun(tmp_path, capfd):
    command = ["benchmark", "--suite", "--agents", "pass-through", "--quick", "--jobs", "1"]
    assert main([*command, "--json"]) == 0
    answer = json.loads(capfd.readouterr().out, parse_constant=pytest.fail)
    results, (summary,) = pd.read_csv(tmp_path / "results/results.csv"), answer["summary"]
    assert (answer["suite"], answer["computed"], results["id"].tolist()) == (1, 9, list(LADDER))
    assert results["objective"][:2].tolist() == pytest.approx([0.75, 1], abs=1e-4)  # a bit leaks, half a unit is bought
    assert summary["mean_low"] <= summary["mean"] == pytest.approx(results["score"].mean())
    assert (tmp_path / "results/suite.png").read_bytes().startswith(b"\x89PNG")

    assert main(command) == 0
    printed = capfd.readouterr().out
    assert "9 reused" in printed
    assert "stored certificates" in printed
    assert f"{summary['mean']:.4f}" in printed
    assert f"{summary['iqm']:.4f}" in (tmp_path / "results/leaderboard.md").read_text()


def test_the_ends_of_the_scale_and_who_uses_the_model(tmp_path):
    (tmp_path / "coin.py").write_text(UNIFORM)
    agents = ["dp", "coin:make", "mine:battery_first", "sac", "mine:raises"]
    suite = run_suite(agents, ids=["Paper"], steps=2560, quick=True, jobs=1)
    rows = suite.results.set_index("agent")
    assert rows["score"][:2].tolist() == pytest.approx([1, 0], abs=2e-5 + 2 * rows["score_error"].max())
    assert rows["access"].tolist() == ["model", "model-free", "rule", "model-free"]
    assert rows["steps"].dropna().to_dict() == {"coin:make": 12, "sac": 2560}
    assert suite.summary["mean"].isna().all()
    assert [(failure["agent"], failure["id"]) for failure in suite.failed] == [("mine:raises", "SmartMeterPrivacy-v0")]


def test_steps_reach_a_factory_that_takes_them():
    suite = run_suite(["mine:by_steps", "mine:make"], ids=["Paper"], steps=77, quick=True, jobs=1)
    assert suite.results["steps"].dropna().tolist() == [77]
    assert [note.split()[0] for note in suite.notes if "no parameter steps" in note] == ["mine:make"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--suite 2", "version must be"),
        ("--suite --price 2", "frozen: drop --price"),
        ("--suite --ids Houshold", "Household"),
        ("--suite --agents bound-paper", "has no score"),
        ("--suite --agents tp --ids Household", "tp cannot be run"),
        ("--suite --seeds 0", "seeds must be"),
        ("--ids Household", "needs --suite"),
    ],
)
def test_bad_input_is_refused_before_any_job(tmp_path, capsys, flags, cause):
    assert main(["benchmark", *flags.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.glob("results/jobs/*"))
