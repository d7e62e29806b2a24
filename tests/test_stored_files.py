"""Files as each version of the formats wrote them. They must open for ever, so never make them again."""

import hashlib
import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO

import smgym
from smgym import Scenario, evaluate
from smgym.agents import load_policy
from smgym.envs import SmartMeterEnv
from smgym.experiments import run_benchmark, run_study, run_suite
from smgym.experiments.suite import tasks
from smgym.experiments.trial import Entrant, Trial
from smgym.jobs.store import JobStore
from tests.meters.homes import random_home
from tests.public_homes import cache_made_up_fontana
from tests.scenarios import SOLAR_HOME

FIRST = Path(__file__).parent / "stored" / "1"
SECOND, MODEL_FREE, SUITE = map(FIRST.with_name, ("2", "model-free", "suite-1"))
THIRD, LABEL, SUITE_2 = map(FIRST.with_name, ("3", "label-1", "suite-2"))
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


def test_a_scenario_that_was_pickled():
    assert pickle.loads((FIRST / "scenario.pickle").read_bytes()).replace(price=SCENARIO.price) == SCENARIO


@pytest.mark.parametrize(("env_id", "expected"), json.loads((FIRST / "trajectories.json").read_text()).items())
def test_a_seed_gives_the_trajectory_that_it_did(env_id, expected):
    env = gym.make(env_id, observe_last_draw=True)
    assert [*env.observation_space.shape, *env.action_space.shape] == expected["shapes"]
    env.reset(seed=7)
    steps = [env.step(np.sin(np.arange(env.action_space.shape[0]) * (1 + slot))) for slot in range(60)]
    assert "".join(str(step[4]["grid_energy"]) for step in steps) == expected["draws"]
    assert sum(step[1] for step in steps) == pytest.approx(expected["return"], abs=1e-9)
    assert steps[-1][0] @ np.arange(len(steps[-1][0])) == pytest.approx(expected["observation"], abs=1e-5)


@pytest.mark.parametrize("kind", ["dp", "ppo"])
def test_files_with_a_real_homes_physics(kind):
    agent, expected = load_policy(SECOND / f"{kind}.npz"), json.loads((SECOND / "kernels.json").read_text())
    assert agent.scenario == Scenario.load(SECOND / "scenario.toml") == SOLAR_HOME.replace(demand_min=-1)
    actions, _ = agent.predict(np.array(expected["observations"], np.float32))
    env = SmartMeterEnv(agent.scenario)
    kernels = [env.kernel_from_action(action, level=level).ravel() for level, action in enumerate(actions)]
    np.testing.assert_allclose(kernels, expected[kind], atol=1e-4)


@pytest.mark.parametrize(
    ("folder", "kind"),
    [(FIRST, "dp"), (FIRST, "ppo"), (FIRST, "ppo-stock"), (MODEL_FREE, "ppo-tuned"), (MODEL_FREE, "sac")],
)
def test_a_policy_plays_the_kernels_that_it_did(folder, kind):
    agent, expected = load_policy(folder / f"{kind}.npz"), json.loads((folder / "kernels.json").read_text())
    actions, _ = agent.predict(np.array(expected["observations"], np.float32))
    kernels = [SmartMeterEnv(SCENARIO).kernel_from_action(action).ravel() for action in actions]
    assert agent.scenario == SCENARIO
    np.testing.assert_allclose(kernels, expected[kind], atol=1e-4)


@pytest.mark.parametrize(
    ("path", "version"),
    [
        (FIRST / "ppo.npz", 1),
        (MODEL_FREE / "ppo-tuned.npz", 1),
        (MODEL_FREE / "sac.npz", 2),
        (SECOND / "ppo.npz", 2),
        (THIRD / "cost-limit.npz", 3),
    ],
)
def test_a_policy_is_written_in_the_oldest_version_whose_readers_know_it(path, version, tmp_path):
    load_policy(path).save(tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz") as archive:
        assert json.loads(archive["header.json"])["format_version"] == version


def test_a_job_is_found_under_the_versions_that_made_it(tmp_path):
    run = json.loads((FIRST / "run.json").read_text())
    (tmp_path / run["jobs"][1]).write_bytes((FIRST / "job.json").read_bytes())
    trial = Trial(Entrant("greedy", "baseline", "greedy"), Scenario(recharge_prob=0.5), seed=0, evaluation_effort=1.0)
    assert JobStore(tmp_path, run["versions"]).load(trial.as_job()).result["cost"] == pytest.approx(1 / 18)


def test_results_keep_their_columns_and_meaning(tmp_path):
    run_benchmark(agents=["greedy"], values=[0.5], jobs=1, out=tmp_path)
    then, now = (pd.read_csv(folder / "results.csv").drop(columns="seconds") for folder in (FIRST, tmp_path))
    pd.testing.assert_frame_equal(now[then.columns], then, atol=1e-6)
    then, now = (json.loads((folder / "run.json").read_text()) for folder in (FIRST, tmp_path))
    assert then.keys() <= now.keys()


def test_a_ladder_gives_the_suites_tables_that_it_did(tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "stored_ladder", lambda version: json.loads((SUITE / "ladder.json").read_text()))
    run_suite(["greedy"], jobs=1, out=tmp_path)
    assert_same_tables(SUITE, tmp_path)


def assert_same_tables(stored, written, **tolerance):
    for path in stored.glob("*.csv"):
        then, now = (pd.read_csv(folder / path.name).filter(regex="^(?!.*seconds)") for folder in (stored, written))
        pd.testing.assert_frame_equal(now[then.columns], then, **({"atol": 1e-6} | tolerance))
    assert (stored / "results.csv").exists()


def test_a_policy_with_a_limit_on_the_cost_meets_the_reference_value():
    score = evaluate(load_policy(THIRD / "cost-limit.npz"), effort=0.1)
    assert score.cost == pytest.approx(0.25, abs=2 * score.cost_error + 1e-4)
    assert score.leakage == pytest.approx(0.31369, abs=2 * score.leakage_error + 1e-3)


@pytest.mark.parametrize("name", ["plain", "options"])
def test_a_label_tells_the_scenario_and_the_options_that_it_did(name):
    stored = json.loads((LABEL / f"{name}.json").read_text())
    env = gym.make("SmartMeterPrivacy-v0", **stored["options"])
    model = PPO("MlpPolicy", env, seed=0)
    expected = evaluate(model, Scenario(recharge_prob=0.5), effort=0.01)
    model.env = None  # as when it is loaded
    model.observation_space.smgym_label = model.action_space.smgym_label = stored["label"]
    assert evaluate(model, effort=0.01) == expected


def test_the_files_that_define_the_suites_never_change():
    for name, digest in json.loads((SUITE_2 / "definitions.json").read_text()).items():
        content = json.loads((Path(smgym.__file__).parent / name).read_text())
        assert hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest() == digest


def test_a_track_gives_the_tables_that_it_did(tmp_path):
    run_suite(["greedy"], track="transfer", ids=["Paper"], steps=65_536, jobs=1, out=tmp_path)
    assert_same_tables(SUITE_2 / "transfer", tmp_path)


# The bound fits small networks, whose last digits depend on the processor.
def test_the_homes_track_gives_the_tables_that_it_did(tmp_path, monkeypatch):
    cache_made_up_fontana(monkeypatch, tmp_path / "cache")
    run_suite(["greedy-rounded"], track="homes", ids=["fontana-1"], jobs=1, out=tmp_path)
    assert_same_tables(SUITE_2 / "homes", tmp_path, rtol=0.05)


def test_a_study_gives_the_tables_that_it_did(tmp_path):
    homes = {f"home {seed}": random_home(6, seed, minutes=120) for seed in range(2)}
    run_study(homes, ["greedy", "pass-through"], battery_kwh=2, jobs=1, out=tmp_path)
    assert_same_tables(FIRST.with_name("study-1"), tmp_path, rtol=0.05, atol=0.5)
