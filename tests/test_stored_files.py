"""Files as each version of the formats wrote them. They must open for ever, so never make them again."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from smgym import Scenario
from smgym.agents import load_policy
from smgym.envs import SmartMeterEnv
from smgym.experiments import run_benchmark
from smgym.experiments.jobs import Entrant, Job
from smgym.experiments.store import JobStore

FIRST = Path(__file__).parent / "stored" / "1"
SCENARIO = Scenario(
    battery_capacity=2,
    demand=[[0.8, 0.2], [0.3, 0.7]],
    renewable=[0.7, 0.2, 0.1],
    price=[1, 2.5],
    grid_max=2,
    charge_limit=1,
    discharge_limit=1,
    privacy_weight=0.6,
)


def test_a_scenario():
    assert Scenario.load(FIRST / "scenario.toml") == SCENARIO


@pytest.mark.parametrize("kind", ["dp", "ppo", "ppo-stock"])
def test_a_policy_plays_the_kernels_that_it_did(kind):
    agent, expected = load_policy(FIRST / f"{kind}.npz"), json.loads((FIRST / "kernels.json").read_text())
    actions, _ = agent.predict(np.array(expected["observations"], np.float32))
    kernels = [SmartMeterEnv(SCENARIO).kernel_from_action(action).ravel() for action in actions]
    assert agent.scenario == SCENARIO
    np.testing.assert_allclose(kernels, expected[kind], atol=1e-4)


def test_a_job_is_found_under_the_versions_that_made_it(tmp_path):
    run = json.loads((FIRST / "run.json").read_text())
    (tmp_path / run["jobs"][1]).write_bytes((FIRST / "job.json").read_bytes())
    job = Job(Entrant("greedy", "baseline", "greedy"), Scenario(recharge_prob=0.5), seed=0, evaluation_effort=1.0)
    assert JobStore(tmp_path, run["versions"]).load(job)["cost"] == pytest.approx(1 / 18)


def test_results_keep_their_columns_and_meaning(tmp_path):
    run_benchmark(agents=["greedy"], values=[0.5], jobs=1, out=tmp_path)
    then, now = (pd.read_csv(folder / "results.csv").drop(columns="seconds") for folder in (FIRST, tmp_path))
    pd.testing.assert_frame_equal(now[then.columns], then, atol=1e-6)
    then, now = (json.loads((folder / "run.json").read_text()) for folder in (FIRST, tmp_path))
    assert then.keys() <= now.keys()
