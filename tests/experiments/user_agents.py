"""A user's module of agents, for tests to write into a folder and name as `module:factory`."""

import sys

SOURCE = '''
import os
import pathlib
import sys
import time

import numpy as np

LEVEL = -1.0


class Constant:
    def __init__(self, level):
        self.level = level

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.full((len(observation), 4), self.level), None


def make(scenario):
    print("a line that must not spoil the JSON")
    return Constant(LEVEL)


def by_seed(scenario, seed):
    return Constant([-1.0, 1.0, -1.0][seed])


def by_steps(scenario, steps=0):
    agent = Constant(LEVEL)
    agent.num_timesteps = steps
    return agent


def random(scenario):
    """Waits while the file `gate` exists, and leaves a file named by its process id."""
    while os.path.exists("gate"):
        pathlib.Path(f"waiting-{os.getpid()}").touch()
        time.sleep(0.5)
    return Constant(np.random.choice([-1.0, 1.0], 4) * np.random.uniform(0.9, 1))


def battery_first(battery, demand):
    return max(demand - battery, 0)


def for_another_scenario(scenario):
    agent = Constant(LEVEL)
    agent.scenario = scenario.replace(recharge_prob=0.9)
    return agent


def raises(scenario):
    raise KeyError("no such weight")


def exits(scenario):
    sys.exit(3)


def dies(scenario):
    os._exit(9)


def no_agent(scenario):
    return 7


def wrong_shape(scenario):
    agent = Constant(0.0)
    agent.predict = lambda observation, **_: (np.zeros((len(observation), 3)), None)
    return agent
'''


def enter(folder, monkeypatch):
    """Make `folder` the current one, with `mine.py` in it and no earlier copy imported."""
    (folder / "mine.py").write_text(SOURCE)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    sys.modules.pop("mine", None)


def greedy_cost(recharge_prob):
    """The cost of the action -1 in the paper's example: half the share of slots that find the battery empty."""
    used_before_recharge = (1 - recharge_prob) / (1 + recharge_prob)
    return used_before_recharge**2 / 2
