"""This module is the Gymnasium environment."""

import struct
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from smgym.envs.base import SmartMeterBase
from smgym.envs.callers import callers_of
from smgym.envs.dynamics import ENERGIES, FIGURES
from smgym.envs.screen import RenderedEnv
from smgym.model.options import EnvOptions, Ranges
from smgym.model.scenario import FIELDS, ScenarioLike
from smgym.support import checks
from smgym.support.exports import shows_keywords

_ONLY_ROW = np.zeros(1, np.int64)
_NO_SLOT = dict.fromkeys(FIGURES[1:], 0.0) | dict.fromkeys(ENERGIES, 0)
_unpack_record: Callable[[Any], tuple[Any, ...]] = struct.Struct(f"{len(FIGURES)}d{len(ENERGIES)}q").unpack


class SmartMeterEnv(SmartMeterBase, RenderedEnv):
    """In this env a battery hides a home's demand from a utility that reads the meter and sees the renewable supply.

    The problem is that of Erdemir, Dragotti and Gündüz, ICASSP 2019, arXiv:1902.07739. `gym.make` passes its keywords
    here, but for `max_episode_steps`.

    **Observation.** It is a flat float32 `Box(0, 1)` of what the utility knows, in this order:

    - the belief: the probability of each `[battery, demand]` in the coming slot, row by row; or with
      `observe="readings"` the previous draw, one-hot from `-export_max` to `grid_max`;
    - the renewable level that just arrived, over the highest, which is 1 on a recharge;
    - the time of day, one-hot, if the scenario has several;
    - with `observe_last_draw`, the previous draw, from 0 at `-export_max` to 1 at `grid_max`;
    - the fields of `vary` in its order, each from 0 at its low end to 1 at its high.

    **Action.** It stands for a *kernel*, the probability of each draw in each hidden state: see `kernel_from_action`.
    The space is `Box(-1, 1)`, with `k - 1` numbers for a state that has `k` feasible draws. All -1 draws the least,
    all +1 the most, and all 0 uniformly.

    **Reward.** It is `-(privacy_weight * leakage + (1 - privacy_weight) * cost)`, with both as in the info of `step`.

    **Episodes.** One starts at time of day 0, after a draw of 0 units, with a full battery that the utility knows
    about. It never terminates. `gym.make` truncates it after 200 steps or `max_episode_steps`, where -1 means never.

    Args:
        scenario: A `Scenario`, an env id or a TOML file's path; by default the paper's example.
        action_form: `"kernel"`, or `"logits"` for a short action in `Box(-4, 4)`: a number for each draw, and then one
            for each value of `battery + draw - demand`. A move's logit is the sum of its two, and the kernel is the
            softmax over each state's feasible moves.
        observe: `"belief"`, or `"readings"` to hide the belief and so test memory.
        vary: Ranges such as `{"recharge_prob": (0.1, 0.9)}`, from which each episode draws these fields uniformly. It
            takes any of `recharge_prob`, `privacy_weight`, `price`, `export_price` and `wear_cost` that the scenario
            has as one number.
        observe_last_draw: Whether to append the previous draw. It is refused with `"readings"`, which shows that.
        reset_info: Whether `reset` returns the keys of a step's info, all 0, as recorders such as Minari need.
        render_mode: `"rgb_array"`, `"ansi"`, or `"human"`: a window, or text where none can open.
        **fields: Any field of `Scenario`, which overrides that of `scenario`.

    Raises:
        ValueError: For a bad value, or a scenario that leaves no choice. The error for an unknown keyword is a
            `TypeError` as well.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> env = gym.make("smgym:SmartMeterPrivacy-v0", recharge_prob=0.3)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(np.zeros(4))
        >>> print(f"demand {info['demand']}, meter {info['grid_energy']}, {info['leakage']:.2f} bits")
        demand 1, meter 0, 0.31 bits
    """

    @shows_keywords(FIELDS)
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
        """This is the `Box` of the observations, with the label that tells `smgym.evaluate` how a model was trained."""
        self._update_label_before_first_step()
        return self._observation_space

    @observation_space.setter
    def observation_space(self, space: gym.Space[np.ndarray]) -> None:
        self._observation_space = space

    @property
    def action_space(self) -> gym.Space[np.ndarray]:
        """This is the `Box` of the actions, with the same label."""
        self._update_label_before_first_step()
        return self._action_space

    @action_space.setter
    def action_space(self, space: gym.Space[np.ndarray]) -> None:
        self._action_space = space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode, and return its observation and an info, which is empty without `reset_info`.

        Args:
            seed: One seed gives one trajectory.
            options: Another `"scenario"` of the same shape, or fields as in `{"price": 2}`, for this episode and on.
        """
        self._before_episode(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if self._seeded_by is not self.np_random:
            self._seed_household(seed)
        observation = self._simulator.restart(_ONLY_ROW)[0]
        if self.render_mode == "human":
            self.render()
        return observation, dict(self._reset_info)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, Any, bool, bool, dict[str, Any]]:
        """Play one slot, and return the observation, the reward, `False`, `False` and an info.

        The info describes the slot just played, in three floats and four integers:

        - `leakage`: the mutual information between hidden state and draw, in bits, under the belief and the kernel.
        - `cost`: the expected bill under the same: purchases and wear, less what exports earn.
        - `price`: the slot's price of a unit.
        - `renewable`: the units that arrived at its start, with any overflow. A recharge is `battery_capacity` units.
        - `battery`: the true level before the draw. It includes the arrival unless `renewable_to="house"`.
        - `demand`: the true demand, which a net load can take below 0.
        - `grid_energy`: the draw, which is the meter's reading. An export is negative.

        Args:
            action: Values out of range are clipped. NaN or a wrong shape raises `ValueError` and changes nothing.
        """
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

    def _update_label_before_first_step(self) -> None:
        """Update the label early, since a learner in another process copies the spaces before any reset."""
        if not self._simulator.slots_played:
            self._update_label(callers_of(self))

    def _seed_household(self, seed: int | None) -> None:
        self._seeded_by = self.np_random
        self._simulator.seed(_ONLY_ROW, [int(self.np_random.integers(2**63) if seed is None else seed)])
