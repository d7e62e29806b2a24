"""An agent of an env with options gets the score that it earns there."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from smgym import Scenario, as_agent, evaluate
from smgym.agents import RegretCallback, SmartMeterVecEnv, pretrained_ppo
from smgym.envs import LADDER, DiscreteKernels
from tests.evaluation.models import OFTEN, PAPER, by_hand, make, reloaded, score, trained

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SOLAR = "SmartMeterPrivacySolarHome-v0"
VARY = {"wear_cost": (0, 1), "privacy_weight": (0.25, 0.75)}
OPTIONS = [
    {"action_form": "logits"},
    {"observe": "readings"},
    {"vary": VARY},
    {"action_form": "logits", "observe": "readings", "vary": VARY},
]


def linear_policy(env, window=1):
    shape = window * env.observation_space.shape[0], env.action_space.shape[0]
    weights = np.random.default_rng(0).normal(size=shape)
    return lambda observations: observations @ weights


def assert_plays_alike(agent, own_env, own_predict, scenario):
    """The agent earns in the plain env, slot by slot, what its policy earns in its own."""
    plain = SmartMeterVecEnv(3, scenario, seed=0, max_episode_steps=5, observe_last_draw=agent.observe_last_draw)
    own_env.seed(0)
    seen, shown, state, starts = own_env.reset(), plain.reset(), None, None
    for _ in range(12):
        actions, state = agent.predict(shown, state, starts, deterministic=True)
        shown, _, starts, infos = plain.step(actions)
        seen, _, _, own_infos = own_env.step(own_predict(seen))
        for key in "leakage", "cost":
            assert [info[key] for info in infos] == pytest.approx([info[key] for info in own_infos], abs=1e-4)


@pytest.mark.parametrize("env_id", [PAPER, SOLAR])
@pytest.mark.parametrize("options", OPTIONS)
def test_the_uniform_kernel_has_one_score_under_every_option(env_id, options):
    def zeros(env):
        return lambda observations: np.zeros((len(observations), *env.action_space.shape))

    plain, ours = score(zeros(gym.make(env_id)), env_id), score(zeros(gym.make(env_id, **options)), env_id, **options)
    assert ours.objective == pytest.approx(plain.objective, abs=1e-6 if ours.method == plain.method else 2 * ours.error)


@pytest.mark.parametrize("options", OPTIONS)
def test_a_function_plays_the_plain_env_as_it_plays_its_own(options):
    env = gym.make(SOLAR, **options)
    policy, seen, scenario = linear_policy(env), env.reset(seed=4)[0], LADDER[SOLAR]
    if "vary" in options:
        scenario = scenario.replace(wear_cost=float(seen[-2]), privacy_weight=0.25 + float(seen[-1]) / 2)
    agent = as_agent(policy, scenario, **options)
    plain = gym.make(SOLAR, scenario=scenario, observe_last_draw=agent.observe_last_draw)
    shown = plain.reset(seed=4)[0]
    for _ in range(20):
        (seen, reward, *_), (shown, plain_reward, *_) = env.step(policy(seen)), plain.step(agent.predict(shown)[0])
        assert reward == pytest.approx(plain_reward, abs=1e-4)


def test_an_agent_with_memory_gets_its_long_run_reward():
    class RunningMean:
        action_form, observe = "logits", "readings"

        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            mean = observation if state is None else 0.7 * state + 0.3 * observation
            return 3 * policy(mean), mean

    envs = gym.make_vec(PAPER, 500, action_form="logits", observe="readings", max_episode_steps=-1)
    policy = linear_policy(gym.make(PAPER, action_form="logits", observe="readings"))
    seen, state, rewards = envs.reset(seed=0)[0], None, []
    for _ in range(600):
        actions, state = RunningMean().predict(seen, state)
        seen, reward, *_ = envs.step(actions)
        rewards.append(reward)
    result = evaluate(RunningMean(), PAPER, effort=0.05)
    assert result.objective == pytest.approx(-np.mean(rewards[100:]), abs=0.003)
    assert (
        abs(score(lambda seen: 3 * policy(seen), PAPER, **OPTIONS[0] | OPTIONS[1]).objective - result.objective) > 0.01
    )


def test_a_function_may_have_a_window():
    options = {"action_form": "logits", "observe": "readings"}
    policy = linear_policy(gym.make(SOLAR, **options), window=3)
    own_env = VecFrameStack(SmartMeterVecEnv(3, SOLAR, max_episode_steps=5, **options), 3)
    assert_plays_alike(as_agent(policy, SOLAR, window=3, **options), own_env, policy, SOLAR)


def stacked(**options):
    def one():
        return wrappers.FrameStackObservation(make(observe="readings", max_episode_steps=5), 3, **options)

    return DummyVecEnv([one] * 3)


def readings():
    return SmartMeterVecEnv(3, OFTEN, max_episode_steps=5, action_form="logits", observe="readings")


@pytest.mark.parametrize(
    "make_envs",
    [
        readings,
        stacked,
        lambda: stacked(padding_type="zero"),
        lambda: VecNormalize(stacked()),
        lambda: VecFrameStack(readings(), 4),
        lambda: VecFrameStack(VecNormalize(readings()), 4),
        lambda: VecNormalize(VecFrameStack(readings(), 4)),
    ],
)
def test_a_model_tells_its_options_and_window_before_and_after_saving(make_envs, tmp_path):
    model, statistics = trained(make_envs()), None
    if (normalizer := model.get_vec_normalize_env()) is not None:
        normalizer.training, statistics = False, tmp_path / "statistics.pkl"
        normalizer.save(statistics)
    for agent in as_agent(model), as_agent(reloaded(model), vec_normalize=statistics):
        assert_plays_alike(agent, model.env, lambda seen: model.predict(seen, deterministic=True)[0], OFTEN)


def test_two_frame_stacks_are_not_taken_for_one():
    with pytest.raises(ValueError, match="its observation space is"):
        as_agent(reloaded(trained(VecFrameStack(VecFrameStack(readings(), 2), 2))))


def test_a_model_trained_with_vary_is_shown_the_scenario_that_it_is_scored_on():
    model = reloaded(trained(gym.make(PAPER, vary={"recharge_prob": (0.25, 0.75)})))
    with pytest.warns(RuntimeWarning, match="trained with vary, so recharge_prob 0.2 is assumed"):
        agent = as_agent(model)
    for recharge_prob, scaled in (0.5, 0.5), (0.875, 1.25):
        scenario = Scenario(recharge_prob=recharge_prob)
        truth = by_hand(model, scenario, see=lambda seen, scaled=scaled: np.insert(seen, 7, scaled, axis=1))
        assert score(model, scenario) == score(agent, scenario) == truth
    with pytest.raises(ValueError, match="has renewable in its place"):
        score(model, Scenario(renewable=[0.5, 0.5]))


def test_a_model_that_has_met_other_ranges_is_not_scored_in_silence():
    model = reloaded(trained(make(vary={"price": (1, 2)})), env=make(vary={"price": (1, 3)})).learn(5)
    with pytest.raises(ValueError, match="envs whose options differ"):
        score(model, OFTEN)
    with pytest.warns(RuntimeWarning, match="an env with other options may change"):
        score(reloaded(model), OFTEN)


def test_regret_is_followed_during_training_under_options():
    callback = RegretCallback(PAPER, effort=0.01)
    model = trained(VecFrameStack(SmartMeterVecEnv(2, **OPTIONS[-1]), 2)).learn(1, callback)
    assert callback.history[-1][1].objective == score(model, PAPER).objective


def test_a_model_of_choices_keeps_the_options():
    env = DiscreteKernels(make(observe="readings"))
    model = DQN("MlpPolicy", env, buffer_size=10, seed=0, device="cpu")
    truth = score(lambda seen: env.action(model.predict(seen, deterministic=True)[0]), OFTEN, observe="readings")
    assert score(model) == score(env.as_agent(reloaded(model))) == truth


def test_options_that_contradict_the_agent_are_refused():
    def policy(observations):
        return np.zeros((len(observations), 4))

    model = trained(make(observe="readings"))
    assert score(model, observe="readings", action_form="kernel") == score(model)
    for agent in model, as_agent(model):
        with pytest.raises(ValueError, match="made for observe='readings', and cannot be scored with observe='belief'"):
            score(agent, observe="belief")
    with pytest.raises(ValueError, match="made for observe='belief'"):
        score(pretrained_ppo(), observe="readings")
    with pytest.raises(ValueError, match=r"with action_form='logits', the action must have shape \(\d+, 5\)"):
        score(policy, PAPER, action_form="logits")
    with pytest.raises(ValueError, match="window must be a whole number"):
        score(policy, PAPER, window=0)
    policy.vary = VARY
    with pytest.raises(ValueError, match="made for vary="):
        score(policy, PAPER, vary=dict(reversed(VARY.items())))


def test_a_rule_and_a_method_named_observe_are_not_affected():
    class Learner:
        def observe(self, transition):
            raise AssertionError

        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return -np.ones((len(observation), 4)), None

    def battery_first(least_draw):
        return least_draw

    assert score(Learner(), PAPER) == score(battery_first, PAPER) == score(battery_first, PAPER, **OPTIONS[-1])
