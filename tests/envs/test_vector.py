import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from hypothesis import given

from smgym.envs import LADDER, SmartMeterVectorEnv
from tests.scenarios import small_scenarios

PAPER, HOUSEHOLD = "SmartMeterPrivacy-v0", "SmartMeterPrivacyHousehold-v0"


def assert_alike(ours, theirs):
    """The same structure, types and values; vector instructions may round the last bit differently."""
    assert type(ours) is type(theirs)
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for key in ours:
            assert_alike(ours[key], theirs[key])
    elif isinstance(ours, tuple) or (ours is not None and ours.dtype == object):
        for pair in zip(ours, theirs, strict=True):
            assert_alike(*pair)
    elif ours is not None:
        np.testing.assert_allclose(ours, theirs, rtol=2e-7 if ours.dtype == np.float32 else 0, atol=1e-13, strict=True)


def native_and_sync(env_id, count, mode=AutoresetMode.NEXT_STEP, **options):
    native = gym.make_vec(env_id, count, autoreset_mode=mode, **options)
    assert isinstance(native, SmartMeterVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    sync = gym.make_vec(env_id, count, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
    native.action_space.seed(0)
    return native, sync


def step_both(native, sync, steps):
    for _ in range(steps):
        actions = native.action_space.sample()
        result = native.step(actions)
        assert_alike(result, sync.step(actions))
    return result


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("env_id", LADDER)
def test_it_agrees_with_single_envs_across_episode_ends(env_id, mode):
    native, sync = native_and_sync(env_id, 3, mode, max_episode_steps=7, observe_last_draw=True)
    for seed in (4, None, [9, None, 2]):
        assert_alike(native.reset(seed=seed), sync.reset(seed=seed))
        step_both(native, sync, 17)


@pytest.mark.parametrize(("env_id", "count"), [(PAPER, 300), (HOUSEHOLD, 131)])
def test_it_agrees_in_batches_of_several_blocks(env_id, count):
    native, sync = native_and_sync(env_id, count, max_episode_steps=9)
    assert_alike(native.reset(seed=0), sync.reset(seed=0))
    step_both(native, sync, 14)


@given(small_scenarios())
def test_it_agrees_on_random_scenarios(scenario):
    native, sync = native_and_sync(PAPER, 9, scenario=scenario, max_episode_steps=5)
    assert_alike(native.reset(seed=0), sync.reset(seed=0))
    step_both(native, sync, 8)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_agrees_when_envs_are_reset_out_of_step(mode):
    native, sync = native_and_sync(HOUSEHOLD, 3, mode, max_episode_steps=6)

    def reset_both(mask, seed=None):
        assert_alike(*(envs.reset(seed=seed, options={"reset_mask": np.array(mask)}) for envs in (native, sync)))

    assert_alike(native.reset(seed=0), sync.reset(seed=0))
    step_both(native, sync, 2)
    reset_both([False, True, False])
    step_both(native, sync, 1)
    reset_both([False, False, True], seed=7)
    for _ in range(20):
        truncated = step_both(native, sync, 1)[3]
        if mode is AutoresetMode.DISABLED and truncated.any():
            with pytest.raises(gym.error.ResetNeeded):
                native.step(native.action_space.sample())
            reset_both(truncated)


@pytest.mark.parametrize(("options", "ends"), [({}, [199, 400]), ({"max_episode_steps": -1}, [])])
def test_episodes_last_200_steps_unless_told(options, ends):
    envs = gym.make_vec(PAPER, 2, **options)
    envs.reset()
    assert [step for step in range(450) if envs.step(np.zeros((2, 4), np.float32))[3].any()] == ends


def test_unseeded_envs_differ():
    envs = gym.make_vec(PAPER, 50)
    envs.reset()
    demands = np.array([envs.step(np.zeros((50, 4), np.float32))[4]["demand"] for _ in range(64)])
    assert np.unique(demands, axis=1).shape[1] == 50


def test_gymnasiums_episode_statistics_add_up():
    envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(PAPER, 4, max_episode_steps=5))
    envs.reset(seed=0)
    steps = [envs.step(envs.action_space.sample()) for _ in range(11)]
    np.testing.assert_allclose(steps[-1][4]["episode"]["r"], sum(step[1] for step in steps[6:]))
    assert steps[-1][4]["episode"]["l"].tolist() == [5] * 4


def test_a_bad_action_in_the_last_env_changes_no_env():
    native, sync = native_and_sync(PAPER, 300, max_episode_steps=2)
    assert_alike(native.reset(seed=0), sync.reset(seed=0))
    bad = np.zeros((300, 4), np.float32)
    bad[-1, -1] = np.nan
    for _ in range(4):
        with pytest.raises(ValueError, match="NaN"):
            native.step(bad)
        with pytest.raises(ValueError, match="shape"):
            native.step(bad[0])
        step_both(native, sync, 1)


@pytest.mark.parametrize(
    "options",
    [
        {"num_envs": 0},
        {"num_envs": 10**9},
        {"max_episode_steps": 0},
        {"max_episode_steps": 2.5},
        {"autoreset_mode": "never"},
        {"render_mode": "human"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        gym.make_vec(PAPER, **options)


@pytest.mark.parametrize("arguments", [{"seed": -1}, {"seed": [1]}, {"seed": 1.5}, {"options": {"reset_mask": [1]}}])
def test_bad_resets_are_refused(arguments):
    with pytest.raises(ValueError, match=r"seed|reset_mask"):
        gym.make_vec(PAPER, 2).reset(**arguments)
