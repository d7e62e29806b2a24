"""This module is the Gymnasium environment of one home."""

from typing import Any

import numpy as np

from smgym.envs.screen import RenderedEnv
from smgym.meters.env.dynamics import RECORD
from smgym.meters.env.simulator import KEYWORDS, HomeSimulator
from smgym.meters.home.home import Home
from smgym.support.exports import shows_keywords

_ONLY_COPY = np.ones(1, bool)


class HomeEnv(HomeSimulator, RenderedEnv):
    """A battery hides a real home's demand, slot by slot of its meter file. This is `SmartMeterHome-v0`.

    An **observation** is 22 numbers in a float32 `Box(-4, 4)`, scaled to the home: the clock, the prices, the last
    reading, the solar and the demand, running means of them over 2 to 70 hours, and the battery. With no
    foreknowledge, the solar and the demand are the last slot's.

    An **action** is in `Box(-1, 1)`, with a number for each of `levels_kwh`. The reading is drawn from the predictor's
    distribution times `exp(5 * action)`, over the levels that the battery allows; so 0 means "look as expected". If it
    allows none, the reading is the least that does meet the demand, on a coarse lattice. The predictor keeps fading
    counts of the readings, by last reading and sixth of the day. There is no model of demand.

    The **reward** is `-(privacy_weight * leakage + (1 - privacy_weight) * cost / household.bill_unit)`. The leakage is
    the divergence in bits of the reading's distribution from the predictor's, and its mean bounds what any observer
    learns.

    An **episode** never terminates. It is truncated before a gap, before days that it does not play, and at the
    trace's end.

    The **info** is about the slot just played: the reward's `leakage` and `cost`; `surprise`, the log ratio for the
    reading that was drawn, whose mean is the leakage; `net_cost`, less the value of what the battery gained; `price`,
    `demand_kwh`, `solar_kwh`, `draw_kwh`, `curtailed_kwh`, `battery_kwh` (afterwards), and `slot`, its index in the
    trace.

    Args:
        household: From `fit`, or the name of a public home. By default 182 synthetic days with a 5 kWh battery.
        privacy_weight: From 0 to 1; by default 0.5.
        days: `"training"` (the default), `"held-out"` or `"all"`. Levels and scales come from the training days.
        levels: How many readings there are to choose from, 2 to 64. By default 10, or as many as `predictor` has.
        shaping: In the reward, replace the cost by `net_cost` less the net demand at the mean price. That moves the
            long-run mean by a constant, and takes most of the noise out. It is off by default.
        predictor: Counts to freeze the predictor at, such as a controller's or another env's `predictor`.
        render_mode: `"rgb_array"`, `"human"` or `"ansi"`. Each shows the last 72 slots.
        **options: Only the keywords above are known.

    Attributes:
        observation_names: The name of each number of an observation.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> import smgym
        >>> env = gym.make("SmartMeterHome-v0", levels=6)
        >>> observation, _ = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(np.zeros(6, np.float32))
        >>> observation.shape, info["draw_kwh"] in env.unwrapped.levels_kwh
        ((22,), True)
    """

    @shows_keywords(KEYWORDS)
    def __init__(self, household: Home | str | None = None, *, render_mode: str | None = None, **options: Any) -> None:
        super().__init__(1, household, render_mode, **options)
        self.observation_space, self.action_space = self._observation_space, self._action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode at a random slot, with the battery as the household starts it.

        After a truncation by the env, a reset with no seed and no slot goes on with the next stretch of days instead,
        and the battery has rested meanwhile, as in a replay.

        Args:
            seed: It also restarts the predictor, unless that is frozen.
            options: With `{"slot": n}`, start at the first slot at or after that one of the trace.

        Returns:
            The observation, and an empty info.
        """
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._restart(_ONLY_COPY, self.np_random, seed is not None, options)
        return self._observation(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Play one slot, and return the observation, the reward, `False`, whether it is truncated, and the info.

        Values out of range are clipped. NaN or a wrong shape raises `ValueError`, and changes nothing.
        """
        record = self._play(action, self._action_space.shape, _ONLY_COPY, self.np_random)
        info = dict(zip(RECORD, record[:, 0].tolist(), strict=True))
        info["slot"] = int(info["slot"])
        return self._observation(), info.pop("reward"), False, bool(self._paused[0]), info

    def _observation(self) -> np.ndarray:
        if self.render_mode == "human":
            self.render()
        return self._observations()[0]
