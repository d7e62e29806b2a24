"""Small homes and policies that the tests of the home env and of its learners share."""

from pathlib import Path

import numpy as np

from smgym.meters import fit
from smgym.meters.home.playing import play
from tests.meters.homes import meter_of, random_home

# As the first version of the format wrote them, for `rough_home()`. They must open for ever, so never make them again.
STORED = Path(__file__).parents[1] / "stored" / "controller-1"
REAL = {"battery_kw": 1.5, "efficiency": 0.9, "price": [0.5, -0.1, 2], "export_price": 0.3, "wear_cost": 0.05}


def rough_home(days=9, changed=None, **options):
    """Two-hour slots with a gap, and a peak on a held-out day that no level can meet."""
    frame = random_home(days, minutes=120).frame
    demand, solar = frame["demand_kwh"].to_numpy(copy=True), 2 * frame["solar_kwh"].to_numpy()
    demand[29:32], demand[18] = np.nan, 40
    if changed is not None:
        demand[changed], solar[changed] = 3 * demand[changed] + 1, solar[changed] + 2
    return fit(meter_of(demand, solar, minutes=120), battery_kwh=3, model=False, **REAL | options)


def leaning(observation):
    """A policy of ten levels that depends on every number of the observation."""
    return np.tanh(np.sin(np.arange(10 * len(observation))).reshape(10, -1) @ observation / 4)


def walk(env, steps, policy=leaning, **reset):
    """Each key of `info`, and the reward and truncation, over the steps."""
    observation, records = env.reset(**reset)[0], []
    for _ in range(steps):
        observation, reward, terminated, truncated, info = env.step(policy(observation))
        assert not terminated
        assert observation in env.observation_space
        records.append(info | {"reward": reward, "truncated": truncated})
        if truncated:
            observation, _ = env.reset()
    return {key: np.array([record[key] for record in records]) for key in records[0]}


def bits_and_play(home, controller):
    """Each slot's bound under the controller's own predictor."""
    played = play(home, controller(home))
    return np.log2(played.probability / controller.reading_chances(home.trace, played.reading_kwh)), played
