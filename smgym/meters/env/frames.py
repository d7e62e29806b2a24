"""This module renders a copy's latest slots, as text or as an image."""

import datetime
from typing import NamedTuple

import numpy as np

SLOTS_SHOWN = 72
_SHADES = " .:-=+*#%@"
_LEFT, _SLOT_WIDTH = 56, 10
_EDGES = range(_LEFT, _LEFT + SLOTS_SHOWN * _SLOT_WIDTH + 1, _SLOT_WIDTH)
# The label and the colour of each key of a record that is shown.
_SERIES = {
    "demand_kwh": ("demand, kWh (hidden)", "#8fc1e3"),
    "solar_kwh": ("solar", "#c98a00"),
    "draw_kwh": ("meter reading", "#d55e00"),
    "battery_kwh": ("battery, kWh (hidden)", "#7cc7ab"),
    "leakage": ("leakage bound, bits", "#a05195"),
}
# Each panel's top, bottom and series, of which the first is drawn as bars.
_PANELS = ((66, 196, ["demand_kwh", "solar_kwh", "draw_kwh"]), (236, 296, ["battery_kwh"]), (336, 386, ["leakage"]))


class HomeScene(NamedTuple):
    """A scene is one copy of a home, about to play the slot at `time`."""

    time: datetime.datetime
    capacity_kwh: float
    past: dict[str, np.ndarray]  # each key of a record over the latest slots, oldest first

    @property
    def headline(self) -> str:
        leakage, cost = self.past["leakage"], self.past["cost"]
        if not len(leakage):
            return f"{self.time:%Y-%m-%d %H:%M}"
        means = f"leakage bound {leakage.mean():.3f} bits, bill {cost.mean():.3f}"
        return f"{self.time:%Y-%m-%d %H:%M}    mean of the last {len(leakage)}: {means}"

    def span(self, keys: list[str]) -> tuple[float, float]:
        """Return the lowest and highest value of a panel."""
        if keys == ["battery_kwh"]:
            return 0.0, self.capacity_kwh
        values = np.concatenate([self.past[key] for key in keys])
        return values.min(initial=0), values.max(initial=0) or 1.0


def draw_text(scene: HomeScene) -> str:
    """Draw a column for each slot, darker for more. It is ASCII only, so any terminal takes it."""
    lines = [scene.headline]
    for _, _, keys in _PANELS:
        low, high = scene.span(keys)
        for key in keys:
            shades = np.rint((scene.past[key] - low) / (high - low) * (len(_SHADES) - 1)).astype(int)
            lines.append(f"{key:12}|{''.join(_SHADES[shade] for shade in shades)}| {low:.3g} to {high:.3g}")
    return "\n".join(lines) + "\n"


def draw_picture(scene: HomeScene) -> np.ndarray:
    """Draw an image, `[height, width, 3]`."""
    from smgym.envs.picture import Panel, new_picture

    image, pen = new_picture(scene.headline, _LEFT)
    for top, bottom, keys in _PANELS:
        low, high = scene.span(keys)
        panel = Panel(_EDGES, top, bottom, high, low)
        for value in (low, high):
            panel.draw_tick(pen, value, f"{value:.3g}")
        panel.draw_legend(pen, dict(_SERIES[key] for key in keys), 190)
        for key in keys:
            draw = panel.draw_bars if key == keys[0] else panel.draw_steps
            draw(pen, scene.past[key], _SERIES[key][1])
    return np.array(image)
