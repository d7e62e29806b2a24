"""This module steps copies of a home through its slot table. The single and the vector env are front ends of it."""

from functools import cache
from typing import Any

import gymnasium as gym
import numpy as np

from smgym.meters.env.counts import checked_counts, new_counts
from smgym.meters.env.dynamics import RECORD, Settings, State, fill_observations, play_slot
from smgym.meters.env.features import FEATURES, OBSERVATION_LIMIT, feature_norms, new_memory
from smgym.meters.env.frames import SLOTS_SHOWN, Scene
from smgym.meters.env.scales import make_scales
from smgym.meters.env.slot_table import make_slot_table
from smgym.meters.fitting.household import fit
from smgym.meters.fitting.public_homes import public_household
from smgym.meters.home.home import Home
from smgym.meters.home.sample import sample_meter
from smgym.support import checks

KEYWORDS = ("privacy_weight", "days", "levels", "shaping", "predictor")  # that every env hands on to the simulator
MAX_COPIES = 1 << 20
_LEVELS = 10
_SAMPLE_DAYS, _SAMPLE_BATTERY_KWH = 182, 5.0  # days enough to be split by weeks


class HomeSimulator:
    """This runs `count` copies of a home, with a predictor. `scene` needs `recording`. `HomeEnv` describes the rest.

    Attributes:
        paused: For each copy, whether its last slot was the last before a gap or other days.
    """

    def __init__(
        self,
        count: int,
        recording: bool,
        household: Home | str | None = None,
        *,
        privacy_weight: float = 0.5,
        days: str = "training",
        levels: int | None = None,
        shaping: bool = False,
        predictor: np.ndarray | None = None,
    ) -> None:
        count = checks.integer("num_envs", count, 1, MAX_COPIES)
        self.home = home = _sample_home() if household is None else checked_home(household)
        if levels is None:
            levels = predictor.shape[-1] - 1 if isinstance(predictor, np.ndarray) and predictor.ndim == 3 else _LEVELS
        scales = make_scales(home, levels)
        weight, shaping = checks.number("privacy_weight", privacy_weight, 0, 1), checks.flag("shaping", shaping)
        table, norms = make_slot_table(home.trace, days), feature_norms(scales)
        self.settings = Settings(scales, home.battery, table, norms, weight, shaping, learning=predictor is None)
        counts = new_counts(scales) if predictor is None else checked_counts(scales, predictor)
        self.state = State(np.zeros(count, np.int64), np.zeros(count), np.zeros((count, norms.shape[1])), counts)
        self.observation_space = gym.spaces.Box(-OBSERVATION_LIMIT, OBSERVATION_LIMIT, (len(FEATURES),))
        self.action_space = gym.spaces.Box(-1, 1, scales.levels.shape)
        self.paused, self.started = np.zeros(count, bool), False
        self._recent: list[np.ndarray] | None = [] if recording else None

    def restart(self, copies: np.ndarray, rng: np.random.Generator, seeded: bool = False, slot: Any = None) -> None:
        """Begin an episode of the `copies` in the mask: at `slot`, or after their pause, or else anywhere."""
        table, state = self.settings.table, self.state
        moved = copies if seeded or slot is not None else copies & ~self.paused
        if slot is None:
            state.positions[moved] = rng.integers(len(table.slots), size=np.count_nonzero(moved))
        else:
            slot = checks.integer("the slot to start at", slot, 0, int(table.slots[-1]))
            state.positions[moved] = np.searchsorted(table.slots, slot)
        state.stored[moved], state.memories[moved] = self.settings.battery.initial_kwh, new_memory(self.settings.norms)
        if seeded and self.settings.learning and copies.all():
            state.counts[:] = new_counts(self.settings.scales)
        self.paused[copies], self.started = False, True
        for record in self._recent or ():
            record[:, moved] = np.nan

    def step(self, actions: Any, shape: tuple[int, ...], playing: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Play a slot of the copies in the mask. Returns `[RECORD, copy]`, which is 0 for the others."""
        if not self.started:
            raise gym.error.ResetNeeded("call reset before step")
        actions = checked_actions(actions, shape).reshape(len(playing), -1)
        record = np.zeros((len(RECORD), len(playing)))
        self.paused = np.where(playing, self.settings.table.ends[self.state.positions], self.paused)
        play_slot(self.settings, self.state, playing, actions, rng.random(len(playing)), record)
        if self._recent is not None:
            self._recent = [*self._recent, np.where(playing, record, np.nan)][-SLOTS_SHOWN:]
        return record

    def observations(self) -> np.ndarray:
        observations = np.empty((len(self.paused), len(FEATURES)), np.float32)
        fill_observations(self.settings, self.state, observations)
        return observations

    def scene(self, copy: int) -> Scene:
        if not self.started:
            raise gym.error.ResetNeeded("call reset before render")
        records = np.array([record[:, copy] for record in self._recent or ()]).reshape(-1, len(RECORD))
        past = dict(zip(RECORD, records[~np.isnan(records[:, 0])].T, strict=True))
        time = self.home.trace.time[self.settings.table.slots[self.state.positions[copy]]]
        return Scene(time, self.settings.battery.capacity_kwh, past)


def checked_home(household: object) -> Home:
    if isinstance(household, str) and "." not in household:  # with a dot, a meter file was meant
        return public_household(household)
    if not isinstance(household, Home):
        raise ValueError(f"household must be what fit returns or a public home's name, not {type(household).__name__}")
    if not household.battery.capacity_kwh:
        raise ValueError("there is nothing to learn without a battery")
    return household


def checked_actions(actions: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        actions = np.ascontiguousarray(actions, np.float32)
    except (TypeError, ValueError):
        raise ValueError(f"an action must be numbers of shape {shape}, not {checks.shown(actions)}") from None
    if actions.shape != shape:
        raise ValueError(f"an action must have shape {shape}, not {actions.shape}")
    if np.isnan(actions.min()):
        raise ValueError("an action contains NaN")
    return actions


@cache
def _sample_home() -> Home:
    return fit(sample_meter(_SAMPLE_DAYS), battery_kwh=_SAMPLE_BATTERY_KWH)
