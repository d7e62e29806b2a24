from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import smgym.agents
from smgym import Scenario, evaluate
from smgym.agents import LogitVecEnv, SmartMeterVecEnv, load_policy, model_free, train
from smgym.agents.budget import default_steps
from smgym.agents.model_free import seed_envs
from smgym.envs import LADDER
from smgym.model.observations import observe
from smgym.model.scenario import model_of
from tests.scenarios import PAPER_OPTIMUM, small_scenarios

SOLAR_HOME = LADDER["SmartMeterPrivacySolarHome-v0"]
LEARNERS = {"ppo-tuned": model_free.TunedRun, "sac": model_free.SACRun}


def random_observations(scenario):
    model, rng = model_of(scenario), np.random.default_rng(0)
    return observe(model, rng.dirichlet(np.ones(model.n_states), 20), rng.integers(model.n_contexts, size=20))


@pytest.mark.parametrize(("learner", "steps", "share"), [("ppo-tuned", 65_536, 0.02), ("sac", 49_152, 0.2)])
def test_a_short_run_comes_near_the_optimum(learner, steps, share):
    result = evaluate(train(learner, steps=steps), lower=PAPER_OPTIMUM[0.2], effort=0.05)
    assert 0 < result.regret < share * PAPER_OPTIMUM[0.2]  # the uniform kernel is 36 % above it


@pytest.mark.parametrize("learner", LEARNERS)
def test_only_what_the_env_returns_shapes_the_policy(learner, monkeypatch):
    played = Scenario(demand=[[0.8, 0.2], [0.3, 0.7]], recharge_prob=0.3)
    told = Scenario(demand=[0.1, 0.9], recharge_prob=0.9, price=7, privacy_weight=0.1)
    honest = train(learner, played, steps=3072)
    make = SmartMeterVecEnv.__init__
    monkeypatch.setattr(SmartMeterVecEnv, "__init__", lambda envs, n, _, **options: make(envs, n, played, **options))
    monkeypatch.setattr(
        SmartMeterVecEnv, "get_attr", lambda _, name, indices=None: [told if name == "scenario" else None]
    )
    seen = random_observations(played)
    np.testing.assert_array_equal(train(learner, told, steps=3072).predict(seen)[0], honest.predict(seen)[0])
    assert not np.array_equal(train(learner, told, steps=3072, seed=1).predict(seen)[0], honest.predict(seen)[0])


@pytest.mark.parametrize("learner", LEARNERS)
def test_the_saved_policy_is_the_one_that_stable_baselines_plays(learner, tmp_path):
    run = LEARNERS[learner](SOLAR_HOME, 3, 3072)
    run.learn(lambda: None)
    train(learner, SOLAR_HOME, seed=3, steps=3072).save(tmp_path / "policy.npz")
    loaded, seen = load_policy(tmp_path / "policy.npz"), random_observations(SOLAR_HOME)
    assert (loaded.learner, loaded.details["steps"]) == (learner, 3072)
    theirs = run.algorithm.get_env().as_agent(run.algorithm)
    np.testing.assert_allclose(loaded.predict(seen)[0], theirs.predict(seen)[0], atol=1e-4)


@settings(max_examples=15)
@given(small_scenarios().filter(lambda scenario: model_of(scenario).n_actions))
def test_the_view_plays_the_softmax_of_its_terms(scenario):
    model, plain = model_of(scenario), SmartMeterVecEnv(1, scenario, seed=0)
    view, sent = LogitVecEnv(plain), []
    plain.step_async = sent.append
    view.reset()
    action = np.random.default_rng(0).normal(size=view.action_space.shape)
    view.step_async(action[None])

    draws, lefts = model.draws[model.move_draw], (model.state_battery - model.state_needs)[model.move_state]
    names = [("draw", draw) for draw in sorted(set(draws))] + [("left", left) for left in sorted(set(lefts + draws))]
    term = dict(zip(names, action, strict=True))
    kernel = plain.env_method("kernel_from_action", sent[0][0])[0].reshape(model.n_states, -1)
    for state, row in enumerate(kernel):
        (allowed,) = np.nonzero(row)
        net = model.state_battery[state] - model.state_needs[state]
        odds = np.exp([term["draw", draw] + term["left", net + draw] for draw in model.draws[allowed]])
        np.testing.assert_allclose(row[allowed], odds / odds.sum(), atol=1e-5)


def luck(twins, seed):
    envs, rng = SmartMeterVecEnv(4, SOLAR_HOME), np.random.default_rng(0)
    seed_envs(envs, seed, twins=twins)
    envs.reset()
    steps = [envs.step(rng.uniform(-1, 1, (4, *envs.action_space.shape)))[3] for _ in range(30)]
    return [tuple((infos[row]["demand"], infos[row]["renewable"]) for infos in steps) for row in range(4)]


def test_twins_meet_the_same_demand_and_weather_whatever_they_do():
    first = luck(True, 0)
    assert first[0] == first[1] != first[2] == first[3]


@pytest.mark.parametrize(("twins", "streams"), [(True, 4), (False, 8)])
def test_runs_with_neighbouring_seeds_share_no_env(twins, streams):
    assert len({*luck(twins, 0), *luck(twins, 1)}) == streams


def test_the_view_takes_plain_envs_whose_episodes_end():
    view = LogitVecEnv(make_vec_env("SmartMeterPrivacy-v0", 2, env_kwargs={"max_episode_steps": 3}))
    assert PPO("MlpPolicy", view, n_steps=4, batch_size=8, n_epochs=1).learn(8).num_timesteps == 8


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gym.make_vec("SmartMeterPrivacy-v0", 2), 'such as SmartMeterVecEnv.*action_form="logits"'),
        (lambda: gym.make("SmartMeterPrivacy-v0"), "such as SmartMeterVecEnv"),
        (lambda: make_vec_env("Pendulum-v1"), "no scenario"),
        (lambda: SmartMeterVecEnv(2, vary={"price": (1, 2)}), "without vary"),
    ],
)
def test_the_view_refuses_other_envs(make, cause):
    with pytest.raises(ValueError, match=cause):
        LogitVecEnv(make())


def test_rewards_are_centred_and_of_one_size_whatever_the_price():
    def rewards(price):
        view = LogitVecEnv(SmartMeterVecEnv(256, price=price, privacy_weight=0, seed=0))
        view.reset()
        return np.array([view.step(np.zeros((256, 5)))[1] for _ in range(60)])[30:]

    assert abs(rewards(1).mean()) < rewards(1).std() / 2
    np.testing.assert_allclose(rewards(1e-6), rewards(1), atol=1e-4)
    assert not rewards(0).any()


@pytest.mark.parametrize(("learner", "algorithm"), [("ppo-tuned", "PPO"), ("sac", "SAC")])
def test_the_zoos_files_hold_the_recipes(learner, algorithm):
    text = (Path(smgym.agents.__file__).parent / "zoo" / f"{algorithm.lower()}.yml").read_text()
    listed = pytest.importorskip("yaml").safe_load(text)
    assert list(listed) == list(LADDER)
    limit, rate, own = (getattr(model_free, f"{algorithm}_{name}") for name in ("LIMIT", "LEARNING_RATE", "SETTINGS"))
    for env_id, found in listed.items():
        assert eval(found.pop("policy_kwargs"), {"nn": torch.nn}) == model_free.NETWORK
        assert found == own | {
            "policy": "MlpPolicy",
            "n_envs": model_free.ENVS,
            "n_timesteps": default_steps(learner, model_of(LADDER[env_id])),
            "learning_rate": f"lin_{rate}",
            "env_kwargs": {"max_episode_steps": -1},
            "vec_env_wrapper": [{"smgym.agents.LogitVecEnv": {"limit": limit}}],
        } | ({"callback": ["smgym.agents.model_free.PPOTuning"]} if learner == "ppo-tuned" else {})
