"""The leakage bound beside the exact leakage, on traces simulated from small scenarios.

    python benchmarks/bound_tightness.py [SLOTS]

The bound is given neither the scenario nor the belief: only the readings, the solar and the controller's chances.
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import smgym
from smgym.baselines import make_baseline, solve
from smgym.meters.home.trace import Trace
from smgym.meters.privacy.bound import leakage_bound
from smgym.model.actions import moves_from_actions
from smgym.model.scenario import model_of

UNIT_KWH = 1 / 3  # no whole number of watt-hours
EPISODE_SLOTS = 2400
SCENARIOS = {
    "paper": smgym.Scenario(),
    "markov demand": smgym.Scenario(demand=[[0.8, 0.2], [0.3, 0.7]]),
    "battery only": smgym.Scenario(battery_capacity=3, demand=[0.25, 0.5, 0.25], recharge_prob=0, privacy_weight=1),
    "prices": smgym.Scenario(price=[1, 1, 3, 3], recharge_prob=0.1),
    "direct solar": smgym.Scenario(renewable=[0.7, 0.2, 0.1], renewable_to="house", export_max=1, export_price=0.3),
}


class RandomRule:
    """One random kernel, whatever the belief."""

    def __init__(self, scenario: smgym.Scenario) -> None:
        self._action = np.random.default_rng(0).uniform(-0.8, 0.8, model_of(scenario).n_actions).astype(np.float32)

    def predict(self, observation: np.ndarray, *_: Any, **__: Any) -> tuple[np.ndarray, None]:
        return np.tile(self._action, (*observation.shape[:-1], 1)), None


def agents(scenario: smgym.Scenario) -> dict[str, Any]:
    dp = solve(scenario, tolerance=1e-4, effort=0.03).agent
    return {"dp": dp, "random": RandomRule(scenario), "best-effort": make_baseline("best-effort", scenario)}


def simulate(agent: Any, scenario: smgym.Scenario, slots: int) -> tuple[Trace, np.ndarray, np.ndarray]:
    """The env's episodes end to end as hours, with a day's gap after each; the readings; and their log chances."""
    model, homes = model_of(scenario), max(slots // EPISODE_SLOTS, 1)
    envs = gym.make_vec(
        "SmartMeterPrivacy-v0",
        homes,
        scenario=scenario,
        max_episode_steps=EPISODE_SLOTS + 1,
        observe_last_draw=getattr(agent, "observe_last_draw", False),
    )
    observations, _ = envs.reset(seed=0)
    table = np.full((4, homes, EPISODE_SLOTS + 24), np.nan)
    for slot in range(EPISODE_SLOTS):
        actions = agent.predict(observations, deterministic=True)[0]
        observations, _, _, _, info = envs.step(actions)
        kernels = moves_from_actions(model, actions, model.arrivals.searchsorted(info["renewable"]))
        state = info["battery"] * model.n_demands + info["demand"] - model.demands[0]
        made = (model.move_state == state[:, None]) & (model.draws[model.move_draw] == info["grid_energy"][:, None])
        table[:, :, slot] = info["demand"], info["renewable"], info["grid_energy"], np.log2(kernels[made])
    demand, solar, readings, log2_probability = table.reshape(4, -1)
    time = pd.date_range("2000-01-03", periods=len(demand), freq="h")
    return Trace(time, demand * UNIT_KWH, solar * UNIT_KWH, 60), readings * UNIT_KWH, log2_probability


def main(slots: int = 72_000) -> None:
    print("| Scenario | Controller | Exact leakage | Bound | Ratio |\n| --- | --- | --- | --- | --- |")
    for name, scenario in SCENARIOS.items():
        for controller, agent in agents(scenario).items():
            exact = smgym.evaluate(agent, scenario, effort=0.2)
            bound = leakage_bound(*simulate(agent, scenario, slots))
            figures = f"{exact.leakage:.4f} ± {exact.leakage_error:.4f} | {bound.value:.4f} ± {bound.error:.4f}"
            print(f"| {name} | `{controller}` | {figures} | {bound.value / exact.leakage:.2f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
