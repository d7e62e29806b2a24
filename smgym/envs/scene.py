"""This module says what a frame shows, whether as a picture or as text."""

from typing import NamedTuple

import numpy as np

from smgym.model.tables import Model

SLOTS_SHOWN = 48


class Scene(NamedTuple):
    """A Scene is one household as it is about to play `slot`."""

    model: Model
    slot: int
    past: dict[str, np.ndarray]  # the reward and each `info` key over the episode's latest slots, oldest first
    belief: np.ndarray  # [battery, demand]
    battery: int
    demand_index: int

    @property
    def headline(self) -> str:
        leakage, cost = self.past["leakage"], self.past["cost"]
        if not len(leakage):
            return f"slot {self.slot}"
        means = f"leakage {leakage.mean():.3f} bits, cost {cost.mean():.3f}"
        return f"slot {self.slot}    mean of the last {len(leakage)}: {means}"
