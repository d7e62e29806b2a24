"""This module says what a frame shows, and sets it as text. `picture.py` draws it as an image."""

from typing import NamedTuple

import numpy as np

from smgym.model.tables import Model

SLOTS_SHOWN = 48
_BAR = 30
_MOST_BARS = 12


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


def draw_text(scene: Scene) -> str:
    """Return a column for each recent slot, then the belief about the battery, in ASCII for any terminal."""
    model, past = scene.model, scene.past
    width = max(len(str(units)) for units in (model.capacity, model.arrivals[-1], *model.draws, *model.demands))
    gap, shown = " " * (width > 1), 64 // (width + (width > 1))
    lines = [scene.headline]
    for label, key in (
        ("demand", "demand"),
        ("meter", "grid_energy"),
        ("battery", "battery"),
        ("arrival", "renewable"),
    ):
        lines.append(f"{label:8}" + gap.join(f"{int(value) or '.':>{width}}" for value in past[key][-shown:]))

    lines.append(f"belief about the battery (now {scene.battery}, with demand {model.demands[scene.demand_index]})")
    battery = scene.belief.sum(axis=1)
    for levels in reversed(np.array_split(np.arange(len(battery)), min(len(battery), _MOST_BARS))):
        label = str(levels[0]) if len(levels) == 1 else f"{levels[0]}-{levels[-1]}"
        chance = battery[levels].sum()
        lines.append(f"{label:>7} {chance:4.2f} {'#' * round(chance * _BAR):{_BAR}}{' <' * (scene.battery in levels)}")
    return "\n".join(line.rstrip() for line in lines) + "\n"
