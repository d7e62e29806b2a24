"""This module trains `ppo-stock`: Stable-Baselines3's PPO with its defaults, on the plain env."""

from gymnasium import make
from stable_baselines3 import PPO

from smgym.agents.loop import TrainingRun
from smgym.model.scenario import Scenario


class StockRun(TrainingRun):
    def __init__(self, scenario: Scenario, seed: int, steps: int) -> None:
        env = make("SmartMeterPrivacy-v0", scenario=scenario)
        ppo = PPO("MlpPolicy", env, seed=seed, device="cpu")
        super().__init__(ppo, steps, ppo.n_steps)
