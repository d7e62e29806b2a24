"""This module renders a copy's latest slots, as text or as an image."""

import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from PIL.ImageDraw import ImageDraw

SLOTS_SHOWN = 72
_SHADES = " .:-=+*#%@"
_WIDTH, _HEIGHT, _LEFT, _SLOT_WIDTH = 800, 400, 56, 10
_INK, _FAINT, _RULE = "#222222", "#666666", "#cccccc"
# Each panel's top, bottom and series: the key in a record, its label and its colour. The first series is drawn as bars.
_PANELS = (
    (
        66,
        196,
        (
            ("demand_kwh", "demand, kWh (hidden)", "#8fc1e3"),
            ("solar_kwh", "solar", "#c98a00"),
            ("draw_kwh", "meter reading", "#d55e00"),
        ),
    ),
    (236, 296, (("battery_kwh", "battery, kWh (hidden)", "#7cc7ab"),)),
    (336, 386, (("leakage", "leakage bound, bits", "#a05195"),)),
)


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
    for *_, series in _PANELS:
        keys = [key for key, *_ in series]
        low, high = scene.span(keys)
        for key in keys:
            shades = np.rint((scene.past[key] - low) / (high - low) * (len(_SHADES) - 1)).astype(int)
            lines.append(f"{key:12}|{''.join(_SHADES[shade] for shade in shades)}| {low:.3g} to {high:.3g}")
    return "\n".join(lines) + "\n"


def draw_picture(scene: HomeScene) -> np.ndarray:
    """Draw an image, `[height, width, 3]`."""
    from PIL import Image, ImageDraw

    from smgym.envs.picture import font

    image = Image.new("RGB", (_WIDTH, _HEIGHT), "white")
    pen = ImageDraw.Draw(image)
    pen.text((_LEFT, 12), scene.headline, _INK, font(14))
    for top, bottom, series in _PANELS:
        span = scene.span([key for key, *_ in series])
        for value, y in zip(span, (bottom, top), strict=True):
            pen.line([(_LEFT, y), (_LEFT + SLOTS_SHOWN * _SLOT_WIDTH, y)], _RULE)
            pen.text((_LEFT - 7, y), f"{value:.3g}", _FAINT, font(11), "rm")
        for index, (key, label, colour) in enumerate(series):
            x = _LEFT + 190 * index
            pen.rectangle((x, top - 21, x + 10, top - 11), colour)
            pen.text((x + 16, top - 16), label, _INK, font(12), "lm")
            zero, *heights = np.interp([0, *scene.past[key]], span, (bottom, top)).round().tolist()
            _series(pen, heights, colour, None if index else zero)
    return np.array(image)


def _series(pen: "ImageDraw", heights: list[float], colour: str, bars_from: float | None) -> None:
    edges = [_LEFT + slot * _SLOT_WIDTH for slot in range(len(heights) + 1)]
    if bars_from is None:
        pen.line([(edges[slot + end], y) for slot, y in enumerate(heights) for end in (0, 1)], colour, 2)
        return
    for slot, y in enumerate(heights):
        if y < bars_from:
            pen.rectangle((edges[slot] + 1, y, edges[slot + 1] - 1, bars_from), colour)
