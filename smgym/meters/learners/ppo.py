"""This module trains `ppo`, Stable-Baselines3's PPO in the home env. It knows no physics and no model of demand."""

from typing import Any

from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

from smgym.meters.env.vec_env import HomeVecEnv
from smgym.meters.home.home import Home
from smgym.meters.learners.env_policy import as_controller
from smgym.meters.learners.learned import LearnedController, Progress

_STEPS_PER_EFFORT = 4_000_000
_ENVS, _STEPS_PER_ROLLOUT, _BATCH, _EPOCHS = 256, 32, 1024, 3
_LEARNING_RATE = 2e-3  # at first; it falls to 0
_DISCOUNT_PER_HOUR, _TRACE_PER_HOUR = 0.96, 0.8
_FIRST_LOG_STD = -1.5  # noise in an action is charged as leakage


def train(home: Home, weight: float, seed: int, effort: float, progress: Progress) -> LearnedController:
    hours, rollout = home.trace.slot_hours, _ENVS * _STEPS_PER_ROLLOUT
    steps = rollout * max(round(effort * _STEPS_PER_EFFORT / rollout), 1)
    env = HomeVecEnv(_ENVS, home, privacy_weight=weight, shaping=True)
    model = PPO(
        "MlpPolicy",
        VecNormalize(env, norm_obs=False, gamma=_DISCOUNT_PER_HOUR**hours),
        # `left` is the share of steps left after the update's rollout, so 0 for the last.
        learning_rate=lambda left: _LEARNING_RATE * (left + rollout / steps),
        n_steps=_STEPS_PER_ROLLOUT,
        batch_size=_BATCH,
        n_epochs=_EPOCHS,
        gamma=_DISCOUNT_PER_HOUR**hours,
        gae_lambda=_TRACE_PER_HOUR**hours,
        policy_kwargs={"log_std_init": _FIRST_LOG_STD},
        seed=seed,
        device="cpu",
    )
    model.set_logger(Logger(None, []))  # the default one makes a folder

    def report(*_: Any) -> bool:
        progress(model.num_timesteps, steps)
        return True

    controller = as_controller(model.learn(steps, report))
    controller.details = {"steps": steps}
    return controller
