"""What only shows in a new interpreter."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

import smgym

ID = "smgym:SmartMeterPrivacy-v0"
ACTIONS = np.random.default_rng(0).uniform(-1, 1, (5, 1, 4)).astype(np.float32)
ONE_STEP = f"""
import sys, gymnasium as gym
env = gym.make({ID!r}, render_mode="rgb_array")
env.reset(seed=0)
reward = env.step(0 * env.action_space.sample())[1]
print(reward, sys.modules["smgym"].__file__, *sorted({{"matplotlib", "pandas", "torch"}} & set(sys.modules)))
"""
# From a full battery, a uniform kernel draws 1 only if demand is 1, and then half the time.
FIRST_REWARD = -(0.5 * (0.811278124459133 - 0.5) + 0.5 * 0.25)


def run_one_step(folder, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | variables
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", ONE_STEP], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    reward, rest = done.stdout.strip().split(" ", 1)
    assert abs(float(reward) - FIRST_REWARD) < 1e-13
    return rest


def rewards_here():
    envs = gym.make_vec(ID)
    envs.reset(seed=3)
    return [envs.step(actions)[1] for actions in ACTIONS]


def test_the_id_works_with_no_import_and_loads_nothing_heavy(tmp_path):
    assert run_one_step(tmp_path).endswith("__init__.py")


def test_it_works_where_no_cache_can_be_written(tmp_path):
    """Files stand where the cache folders would be, which stops root too."""
    package = shutil.copytree(
        Path(smgym.__file__).parent, tmp_path / "smgym", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in {path.parent for path in package.rglob("*.py")}:
        (folder / "__pycache__").touch()
    blocked = tmp_path / "home"
    blocked.touch()
    variables = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(blocked))
    assert run_one_step(tmp_path, **variables) == str(package / "__init__.py")
    assert not list(tmp_path.rglob("*.nb?"))


WITHOUT_COMPILING = f"""
import gymnasium as gym, smgym.baselines
for options in {{}}, {{"action_form": "logits", "observe": "readings", "vary": {{"price": (1, 2)}}}}:
    envs = gym.make_vec({ID!r}, 2, max_episode_steps=4, **options)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    print(round(sum(envs.step(envs.action_space.sample())[1].sum() for _ in range(9)), 9))
print(round(smgym.evaluate(lambda least_draw: least_draw, {ID!r}).objective, 9))
"""


def test_without_compilation_the_envs_and_the_evaluator_give_the_same_and_the_solver_says_why_not(capsys):
    exec(WITHOUT_COMPILING, {})
    command = [sys.executable, "-W", "error", "-c", WITHOUT_COMPILING + "smgym.baselines.solve()"]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.stdout == capsys.readouterr().out
    assert done.stderr.endswith("ValueError: the solver runs only as compiled code: unset NUMBA_DISABLE_JIT\n")


def test_async_vector_env_under_spawn():
    envs = gym.make_vec(ID, 1, "async", vector_kwargs={"context": "spawn"})
    try:
        envs.reset(seed=3)
        np.testing.assert_array_equal([envs.step(actions)[1] for actions in ACTIONS], rewards_here())
    finally:
        envs.close()


def test_subproc_vec_env_under_spawn():
    envs = make_vec_env(ID, 1, seed=3, vec_env_cls=SubprocVecEnv, vec_env_kwargs={"start_method": "spawn"})
    try:
        envs.reset()
        np.testing.assert_allclose([envs.step(actions)[1] for actions in ACTIONS], rewards_here(), rtol=1e-6)
    finally:
        envs.close()
