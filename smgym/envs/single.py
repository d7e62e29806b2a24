"""This module is the Gymnasium environment."""

import struct
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from smgym.envs.base import SmartMeterBase
from smgym.envs.callers import callers_of
from smgym.envs.dynamics import ENERGIES, FIGURES
from smgym.envs.screen import RENDER_FPS
from smgym.model.options import EnvOptions, Ranges
from smgym.model.scenario import ScenarioLike
from smgym.support import checks

_ONLY_ROW = np.zeros(1, np.int64)
_NO_SLOT = dict.fromkeys(FIGURES[1:], 0.0) | dict.fromkeys(ENERGIES, 0)
_unpack_record: Callable[[Any], tuple[Any, ...]] = struct.Struct(f"{len(FIGURES)}d{len(ENERGIES)}q").unpack


class SmartMeterEnv(SmartMeterBase, gym.Env[np.ndarray, np.ndarray]):
    """In this env a battery hides a home's demand from a utility that reads the meter and sees the renewable supply.

    The problem is that of Erdemir, Dragotti and Gündüz, ICASSP 2019, arXiv:1902.07739.

    ## Observation space

    A flat float32 `Box(0, 1)`, with nothing in it that is hidden from the utility: its belief `[battery, demand]`
    row by row; the renewable level that just arrived, over the highest; a one-hot time of day if the scenario has
    one; and with `observe_last_draw` the previous draw, from `-export_max` at 0 to `grid_max` at 1. Before the first
    slot that draw is 0 units.

    ## Action space

    `Box(-1, 1)`. An action stands for a kernel, the probability of each draw in each hidden state: see
    `kernel_from_action` and `action_from_kernel`. Values out of range are clipped. NaN or a wrong shape raises
    `ValueError` and changes nothing.

    ## Reward

    `-(privacy_weight * leakage + (1 - privacy_weight) * cost)`, both expected under the belief.

    ## Starting state

    Time of day 0, with a full battery that the utility knows about.

    ## Episode end

    It never terminates. `gym.make` truncates it after 200 steps, or `max_episode_steps`.

    ## Info

    The slot just played: the reward's `leakage` and `cost`; the `price`; and the simulated household's `renewable`
    arrival, `battery` (before the draw, and with the arrival if that goes to the battery), `demand` and `grid_energy`
    (the draw). A net load's demand and an export's draw are negative.

    ## Arguments

    - `scenario`: a `Scenario`, an env id or the path of a TOML file. By default the paper's example.
    - Any field of `Scenario`, which overrides that of `scenario`.
    - `action_form`: `"logits"` takes a short action in `Box(-4, 4)`, whose softmax is the kernel.
    - `observe`: `"readings"` shows the previous draw, one-hot, in place of the belief.
    - `vary`: ranges such as `{"recharge_prob": (0.1, 0.9)}`, from which each episode draws these fields uniformly.
      The observation ends with their values, from 0 at the low end to 1 at the high.
    - `observe_last_draw`: append the previous draw to the observation.
    - `reset_info`: make `reset` return the keys of a step's `info`, all 0, as recorders such as Minari need.
    - `render_mode`: `"rgb_array"`, `"human"` or `"ansi"`.
    """

    metadata = {"render_modes": ["human", "rgb_array", "ansi"], "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        action_form: str = "kernel",
        observe: str = "belief",
        vary: Ranges | None = None,
        observe_last_draw: bool = False,
        reset_info: bool = False,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        super().__init__(1, scenario, fields, EnvOptions(action_form, observe, vary, observe_last_draw), render_mode)
        self._observation_space: gym.Space[np.ndarray] = self._simulator.observation_space
        self._action_space: gym.Space[np.ndarray] = self._simulator.action_space
        self._reset_info = _NO_SLOT if checks.flag("reset_info", reset_info) else {}
        self._action_shape = self._simulator.action_space.shape
        self._record = self._simulator.new_record()
        self._seeded_by: np.random.Generator | None = None

    @property
    def observation_space(self) -> gym.Space[np.ndarray]:
        self._update_label_before_first_step()
        return self._observation_space

    @observation_space.setter
    def observation_space(self, space: gym.Space[np.ndarray]) -> None:
        self._observation_space = space

    @property
    def action_space(self) -> gym.Space[np.ndarray]:
        self._update_label_before_first_step()
        return self._action_space

    @action_space.setter
    def action_space(self, space: gym.Space[np.ndarray]) -> None:
        self._action_space = space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode; return its observation and info. `options` may change the `scenario` or its fields."""
        self._before_episode(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if self._seeded_by is not self.np_random:
            self._seed_household(seed)
        observation = self._simulator.restart(_ONLY_ROW)[0]
        if self.render_mode == "human":
            self.render()
        return observation, dict(self._reset_info)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, Any, bool, bool, dict[str, Any]]:
        if self._seeded_by is not self._np_random:  # a planner gave its copy a new generator, to see another future
            self._seed_household(None)
        observation = self._simulator.step(action, self._action_shape, self._record)
        reward, leakage, cost, price, grid_energy, demand, battery, renewable = _unpack_record(self._record)
        if self.render_mode == "human":
            self.render()
        info = {
            "leakage": leakage,
            "cost": cost,
            "price": price,
            "grid_energy": grid_energy,
            "demand": demand,
            "battery": battery,
            "renewable": renewable,
        }
        return observation, reward, False, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render does nothing without a render_mode: give one to gym.make")
            return None
        return self._frame(0)

    def close(self) -> None:
        self._screen.close()

    def _update_label_before_first_step(self) -> None:
        """Update the label early, since a learner in another process copies the spaces before any reset."""
        if not self._simulator.slots_played:
            self._update_label(callers_of(self))

    def _seed_household(self, seed: int | None) -> None:
        self._seeded_by = self.np_random
        self._simulator.seed(_ONLY_ROW, [int(self.np_random.integers(2**63) if seed is None else seed)])
