"""This module steps copies of a home through its slot table. The single and the vector env are built on it."""

from functools import cache
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from smgym.envs.screen import RENDER_FPS, Screen
from smgym.meters.env.counts import checked_counts, new_counts
from smgym.meters.env.dynamics import RECORD, BatchState, Settings, fill_observations, play_slot
from smgym.meters.env.features import FEATURES, OBSERVATION_LIMIT, feature_norms, new_memory
from smgym.meters.env.frames import SLOTS_SHOWN, HomeScene, draw_picture, draw_text
from smgym.meters.env.scales import make_scales
from smgym.meters.env.slot_table import make_slot_table
from smgym.meters.fitting.household import fit, public_household
from smgym.meters.home.home import Home
from smgym.meters.home.sample import sample_meter
from smgym.support import checks

KEYWORDS = ("privacy_weight", "days", "levels", "shaping", "predictor")  # that every env hands on to the simulator
MAX_COPIES = 1 << 20
_LEVELS = 10
_SAMPLE_DAYS, _SAMPLE_BATTERY_KWH = 182, 5.0  # days enough to be split by weeks


class Snapshot(NamedTuple):
    """A snapshot is all that a controller needs of the env that its policy was trained in."""

    home: Home
    settings: Settings
    counts: np.ndarray


class HomeSimulator:
    """This runs and renders `count` copies of a home, with one predictor. `HomeEnv` describes the keywords."""

    metadata: dict[str, Any]
    render_mode: str | None
    observation_names = FEATURES

    def __init__(
        self,
        count: int,
        household: Home | str | None,
        render_mode: str | None,
        *,
        privacy_weight: float = 0.5,
        days: str = "training",
        levels: int | None = None,
        shaping: bool = False,
        predictor: np.ndarray | None = None,
    ) -> None:
        if render_mode is not None:
            checks.one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode, self._screen = render_mode, Screen(RENDER_FPS)
        count = checks.integer("num_envs", count, 1, MAX_COPIES)
        self._home = home = _sample_home() if household is None else checked_home(household)
        if levels is None:
            levels = predictor.shape[-1] - 1 if isinstance(predictor, np.ndarray) and predictor.ndim == 3 else _LEVELS
        scales = make_scales(home, levels)
        weight, shaping = checks.number("privacy_weight", privacy_weight, 0, 1), checks.flag("shaping", shaping)
        table, norms = make_slot_table(home.trace, days), feature_norms(scales)
        self._settings = Settings(scales, home.battery, table, norms, weight, shaping, learning=predictor is None)
        counts = new_counts(scales) if predictor is None else checked_counts(scales, predictor)
        self._state = BatchState(np.zeros(count, np.int64), np.zeros(count), np.zeros((count, norms.shape[1])), counts)
        self._observation_space = gym.spaces.Box(-OBSERVATION_LIMIT, OBSERVATION_LIMIT, (len(FEATURES),))
        self._action_space = gym.spaces.Box(-1, 1, scales.levels.shape)
        # A copy is paused if its last slot was the last before a gap or other days.
        self._paused, self._started = np.zeros(count, bool), False
        self._recent: list[np.ndarray] | None = None if render_mode is None else []

    @property
    def household(self) -> Home:
        """Return the home that is played."""
        return self._home

    @property
    def levels_kwh(self) -> np.ndarray:
        """Return the reading that each number of an action stands for."""
        return self._settings.scales.levels.copy()

    @property
    def predictor(self) -> np.ndarray:
        """Return a copy of the counts, `[part of the day, last level, level]`. One more level is any other reading."""
        return self._state.counts.copy()

    @property
    def snapshot(self) -> tuple[Any, ...]:
        """Return what `as_controller` reads. Its content is not for other use."""
        return Snapshot(self.household, self._settings, self.predictor)

    def _restart(self, copies: np.ndarray, rng: np.random.Generator, seeded: bool = False, options: Any = None) -> None:
        """Begin an episode of the masked `copies`: at `options["slot"]`, or after their pause, or else anywhere."""
        table, state = self._settings.table, self._state
        slot = (options or {}).get("slot")  # other options are left to wrappers
        moved = copies if seeded or slot is not None else copies & ~self._paused
        if slot is None:
            state.positions[moved] = rng.integers(len(table.slots), size=np.count_nonzero(moved))
        else:
            slot = checks.integer("the slot to start at", slot, 0, int(table.slots[-1]))
            state.positions[moved] = np.searchsorted(table.slots, slot)
        state.stored[moved] = self._settings.battery.initial_kwh
        state.memories[moved] = new_memory(self._settings.norms)
        if seeded and self._settings.learning and copies.all():
            state.counts[:] = new_counts(self._settings.scales)
        self._paused[copies], self._started = False, True
        for record in self._recent or ():
            record[:, moved] = np.nan

    def _play(self, actions: Any, shape: tuple[int, ...], playing: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Play a slot of the copies in the mask. Returns `[RECORD, copy]`, which is 0 for the others."""
        if not self._started:
            raise gym.error.ResetNeeded("call reset before step")
        actions = checked_actions(actions, shape).reshape(len(playing), -1)
        record = np.zeros((len(RECORD), len(playing)))
        self._paused = np.where(playing, self._settings.table.ends[self._state.positions], self._paused)
        play_slot(self._settings, self._state, playing, actions, rng.random(len(playing)), record)
        if self._recent is not None:
            self._recent = [*self._recent, np.where(playing, record, np.nan)][-SLOTS_SHOWN:]
        return record

    def _observations(self) -> np.ndarray:
        observations = np.empty((len(self._paused), len(FEATURES)), np.float32)
        fill_observations(self._settings, self._state, observations)
        return observations

    def _frame(self, row: int) -> Any:
        if not self._started:
            raise gym.error.ResetNeeded("call reset before render")
        records = np.array([record[:, row] for record in self._recent or ()]).reshape(-1, len(RECORD))
        past = dict(zip(RECORD, records[~np.isnan(records[:, 0])].T, strict=True))
        time = self._home.trace.time[self._settings.table.slots[self._state.positions[row]]]
        scene = HomeScene(time, self._settings.battery.capacity_kwh, past)
        if self.render_mode == "human":
            return self._screen.show(lambda: draw_text(scene), lambda: draw_picture(scene))
        return draw_text(scene) if self.render_mode == "ansi" else draw_picture(scene)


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
