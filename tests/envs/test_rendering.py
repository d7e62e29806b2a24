import copy

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from matplotlib.backends.backend_agg import FigureCanvasAgg

from tests.scenarios import small_scenarios

PAPER = "smgym:SmartMeterPrivacy-v0"


def play(env, steps):
    env.action_space.seed(0)
    return [env.step(env.action_space.sample()) for _ in range(steps)]


def test_the_text_shows_the_latest_slots_and_the_belief():
    env = gym.make(PAPER, render_mode="ansi")
    env.reset(seed=0)
    steps = play(env, 60)
    lines = env.render().splitlines()
    assert lines[0].startswith("slot 60 ")
    for line, key in zip(lines[1:5], ("demand", "grid_energy", "battery", "renewable"), strict=True):
        assert line.split()[1].replace(".", "0") == "".join(str(step[4][key]) for step in steps[-48:])
    shown = [float(line.split()[1]) for line in reversed(lines[6:])]
    assert shown == pytest.approx(steps[-1][0][:6].reshape(3, 2).sum(axis=1), abs=0.0051)


def test_pictures_change_with_each_step_and_a_reset_clears_them():
    env = gym.make(PAPER, render_mode="rgb_array")
    env.reset(seed=0)
    frames = [env.render()]
    for _ in range(3):
        play(env, 1)
        frames.append(env.render())
    assert len({frame.tobytes() for frame in frames}) == 4
    env.reset(seed=0)
    np.testing.assert_array_equal(env.render(), frames[0])


@settings(max_examples=10)
@given(small_scenarios())
def test_any_scenario_renders(scenario):
    env = gym.make(PAPER, scenario=scenario, render_mode="rgb_array_list")
    env.reset(seed=0)
    play(env, 2)
    assert [(frame.shape, frame.dtype) for frame in env.render()] == [((400, 800, 3), np.uint8)] * 3


def test_a_large_battery_still_fits_a_terminal_and_a_frame():
    options = {"battery_capacity": 1000, "demand": [0.25] * 4}
    text, picture = gym.make(PAPER, render_mode="ansi", **options), gym.make(PAPER, render_mode="rgb_array", **options)
    for env in (text, picture):
        env.reset(seed=0)
        play(env, 50)
    lines = text.render().splitlines()
    assert max(map(len, lines)) <= 80
    assert len(lines) <= 24
    assert picture.render().shape == (400, 800, 3)


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_the_vector_env_renders_as_single_envs_do(mode):
    frames = []
    for kind in (None, "sync"):
        envs = gym.make_vec(PAPER, 2, kind, render_mode=mode, max_episode_steps=5)
        envs.reset(seed=0)
        play(envs, 9)
        frames.append(envs.render())
    np.testing.assert_array_equal(*frames)


def test_human_mode_prints_text_where_there_is_no_screen(capsys):
    env = gym.make(PAPER, render_mode="human")
    env.reset(seed=0)
    play(env, 2)
    env.close()
    assert capsys.readouterr().out.count("belief about the battery") == 3


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_human_mode_shows_the_picture_where_there_is_a_screen(monkeypatch):
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "headless")
    others = set(plt.get_fignums())
    env, twin = gym.make(PAPER, render_mode="human"), gym.make(PAPER, render_mode="rgb_array")
    for each in (env, twin):
        each.reset(seed=0)
        play(each, 2)
    copy.deepcopy(env)
    (number,) = set(plt.get_fignums()) - others
    np.testing.assert_array_equal(plt.figure(number).axes[0].images[0].get_array(), twin.render())
    env.close()
    assert set(plt.get_fignums()) == others
