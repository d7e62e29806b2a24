"""This module holds what the single and the vector env have in common."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from smgym.envs.screen import RENDER_FPS, Screen
from smgym.meters.env.dynamics import Settings
from smgym.meters.env.features import FEATURES
from smgym.meters.env.frames import draw_picture, draw_text
from smgym.meters.env.simulator import HomeSimulator
from smgym.meters.home.home import Home
from smgym.support import checks


class Snapshot(NamedTuple):
    """A snapshot is all that a controller needs of the env that its policy was trained in."""

    home: Home
    settings: Settings
    counts: np.ndarray


class HomeBase:
    """This holds the simulator of a home's copies, and renders them."""

    metadata: dict[str, Any]
    render_mode: str | None
    observation_names = FEATURES

    def __init__(
        self, count: int, household: Home | str | None, render_mode: str | None, options: dict[str, Any]
    ) -> None:
        if render_mode is not None:
            checks.one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode, self._screen = render_mode, Screen(RENDER_FPS)
        self._simulator = HomeSimulator(count, render_mode is not None, household, **options)

    @property
    def household(self) -> Home:
        """Return the home that is played."""
        return self._simulator.home

    @property
    def levels_kwh(self) -> np.ndarray:
        """Return the reading that each number of an action stands for."""
        return self._simulator.settings.scales.levels.copy()

    @property
    def predictor(self) -> np.ndarray:
        """Return a copy of the counts, `[part of the day, last level, level]`. One more level is any other reading."""
        return self._simulator.state.counts.copy()

    @property
    def snapshot(self) -> tuple[Any, ...]:
        """Return what `as_controller` reads. Its content is not for other use."""
        return Snapshot(self.household, self._simulator.settings, self.predictor)

    def _frame(self, row: int) -> Any:
        scene = self._simulator.scene(row)
        if self.render_mode == "human":
            return self._screen.show(lambda: draw_text(scene), lambda: draw_picture(scene))
        return draw_text(scene) if self.render_mode == "ansi" else draw_picture(scene)


def start_slot(options: Mapping[str, Any] | None) -> Any:
    """Return the slot that a reset asks for, if any. Other options are left to wrappers."""
    return (options or {}).get("slot")
