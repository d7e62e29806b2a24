import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from smgym.meters import replay
from smgym.meters.env import HomeEnv, HomeVecEnv
from smgym.meters.learners import as_controller, load_controller
from tests.meters.learned import bits_and_play, leaning, rough_home, walk


@pytest.mark.parametrize("conditions", [{}, {"foreknowledge": "none", "curtailment": False, "battery_export": False}])
def test_the_envs_reward_for_a_frozen_controller_is_what_the_replay_reports(conditions):
    home = rough_home(**conditions)
    trace, env = home.trace, HomeEnv(home, privacy_weight=0.4)
    walk(env, 300, seed=0)
    controller = as_controller(leaning, env)
    row = replay(home, weights=[], heuristics=[], controllers={"mine": controller}, seed=5, jobs=1).rows[-1]

    frozen = HomeEnv(home, privacy_weight=0.4, days="all", predictor=controller.predictor)
    seen = walk(frozen, trace.present.sum(), seed=5, options={"slot": 0})
    seen = {key: values[trace.held_out[seen["slot"]]] for key, values in seen.items()}
    assert seen["draw_kwh"].max() > 35  # the peak is off the levels
    assert (row["model_saw"], row["moved_slots"] > 0) == ("training days", bool(conditions))
    assert seen["surprise"].mean() == pytest.approx(row["own_bound"], abs=1e-6)
    assert (seen["cost"].sum(), seen["net_cost"].sum()) == pytest.approx((row["cost"], row["net_cost"]))
    # The reward has the surprise's expectation in its place.
    noise = 0.4 * (seen["surprise"] - seen["leakage"]).std() / len(seen["slot"]) ** 0.5
    reported = 0.4 * row["own_bound"] + 0.6 * row["cost"] / len(seen["slot"]) / home.bill_unit
    assert -seen["reward"].mean() == pytest.approx(reported, abs=3 * noise)


@pytest.mark.parametrize(
    ("algorithm", "activation", "normalized"),
    [(PPO, "Tanh", True), (SAC, "ReLU", False), (TD3, "ReLU", False), (PPO, "Softsign", True)],
)
def test_a_model_plays_as_it_does_in_its_env(algorithm, activation, normalized, tmp_path):
    home = rough_home()
    envs = VecNormalize(HomeVecEnv(4, home), clip_obs=1.5) if normalized else HomeVecEnv(4, home)
    shape = {"activation_fn": getattr(torch.nn, activation), "net_arch": [8]}
    small = {"n_steps": 16} if algorithm is PPO else {"buffer_size": 100}
    model = algorithm("MlpPolicy", envs, policy_kwargs=shape, learning_rate=0.03, seed=0, **small).learn(64)
    with pytest.warns(RuntimeWarning, match="has seen no reading"):
        as_controller(model, HomeEnv(home))
    controller = as_controller(model)
    if activation == "Softsign":
        with pytest.raises(ValueError, match="can be saved"):
            controller.save(tmp_path / "model.npz")
    else:
        controller.save(tmp_path / "model.npz")
        controller = load_controller(tmp_path / "model.npz")

    def policy(observation):
        return model.predict(envs.normalize_obs(observation) if normalized else observation, deterministic=True)[0]

    frozen = HomeEnv(home, days="all", predictor=envs.get_attr("predictor")[0])
    seen = walk(frozen, 60, policy, seed=0, options={"slot": 0})
    np.testing.assert_allclose(bits_and_play(home, controller)[0][seen["slot"]], seen["surprise"], atol=1e-4)


class ByHand(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.last, self.first = torch.nn.Linear(8, 10, bias=False), torch.nn.Linear(22, 8)

    def forward(self, observation):
        return torch.tanh(self.last(torch.nn.functional.leaky_relu(self.first(observation), 0.3)).sigmoid())


def stack(*hidden):
    return torch.nn.Sequential(torch.nn.Linear(22, 8), *hidden, torch.nn.Linear(8, 10))


@pytest.mark.parametrize(
    "make",
    [
        ByHand,
        lambda: torch.nn.Linear(22, 10).double(),
        lambda: stack(torch.nn.LayerNorm(8), torch.nn.GELU(), torch.nn.Dropout(0.5)),
        lambda: stack(torch.nn.BatchNorm1d(8), torch.nn.ELU(), torch.nn.Mish(), torch.nn.SELU(), torch.nn.Softplus()),
    ],
)
def test_any_plain_pytorch_network_is_saved_and_plays_as_it_does_in_its_env(make, tmp_path):
    home, network = rough_home(), make()
    env, dtype = HomeEnv(home, days="all"), next(network.parameters()).dtype
    network(torch.rand(5, 22, dtype=dtype))  # moves a batch norm's statistics
    as_controller(network, env).save(tmp_path / "network.npz")
    assert network.training

    def policy(observation):
        return network.eval()(torch.tensor(observation[None], dtype=dtype))[0].detach().numpy()

    seen = walk(HomeEnv(home, days="all", predictor=env.predictor), 60, policy, seed=0, options={"slot": 0})
    bits = bits_and_play(home, load_controller(tmp_path / "network.npz"))[0]
    np.testing.assert_allclose(bits[seen["slot"]], seen["surprise"], atol=1e-4)


def test_single_envs_pool_their_counts():
    home = rough_home()
    envs = DummyVecEnv([lambda: gym.make("SmartMeterHome-v0", household=home, days="all")] * 2)
    envs.reset()
    envs.step(np.zeros((2, 10)))
    controller = as_controller(leaning, envs)
    np.testing.assert_allclose(controller.predictor, np.mean(envs.get_attr("predictor"), axis=0))
    assert controller.saw(home.trace) == "held-out days"


def test_what_cannot_be_a_controller_is_named():
    home = rough_home()
    mixed = DummyVecEnv([lambda: HomeEnv(home), lambda: HomeEnv(home, days="all")])
    for policy, env, cause in (
        (leaning, None, "give the SmartMeterHome-v0 env"),
        (leaning, gym.make("CartPole-v1"), "give the SmartMeterHome-v0 env"),
        (leaning, HomeEnv(home, levels=4), "does not fit"),
        (leaning, mixed, "differ"),
        ("ppo.zip", HomeEnv(home), "predict"),
    ):
        with pytest.raises(ValueError, match=cause):
            as_controller(policy, env)
