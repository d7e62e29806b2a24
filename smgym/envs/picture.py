"""This module draws a frame as an image, with Pillow, which is many times quicker than a Matplotlib figure."""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from smgym.envs.scene import SLOTS_SHOWN, Scene

WIDTH, HEIGHT = 800, 400

_INK, _FAINT, _RULE = "#222222", "#666666", "#cccccc"
_DEMAND, _METER, _BATTERY, _ARRIVAL, _LEAKAGE = "#8fc1e3", "#d55e00", "#7cc7ab", "#c98a00", "#a05195"
_CERTAIN = np.array([8, 69, 148])
_LEFT, _SLOT_WIDTH = 44, 11
_RIGHT = _LEFT + SLOTS_SHOWN * _SLOT_WIDTH


class _Panel(NamedTuple):
    """A _Panel is a strip of the recent slots, with values from `lowest` to `highest`."""

    top: int
    bottom: int
    highest: float
    lowest: float = 0

    def y(self, value: float) -> int:
        share = (value - self.lowest) / ((self.highest - self.lowest) or 1)
        return round(self.bottom - (self.bottom - self.top) * min(share, 1))


def draw_picture(scene: Scene) -> np.ndarray:
    """Return an image `[HEIGHT, WIDTH, 3]` with the recent slots on the left and the utility's belief on the right."""
    model, past = scene.model, scene.past
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    pen = ImageDraw.Draw(image)
    pen.text((_LEFT, 12), scene.headline, _INK, font(14))

    energy = _Panel(66, 156, max(model.draws[-1], model.demands[-1]), min(model.draws[0], model.demands[0]))
    _draw_axes(pen, energy, {"demand (hidden)": _DEMAND, "meter reading": _METER})
    _draw_bars(pen, energy, past["demand"], _DEMAND)
    ends = [(_x(slot + end), energy.y(draw)) for slot, draw in enumerate(past["grid_energy"]) for end in (0, 1)]
    pen.line(ends, _METER, 2)

    store = _Panel(196, 276, model.capacity)
    _draw_axes(pen, store, {"battery (hidden)": _BATTERY, "renewable arrival": _ARRIVAL})
    _draw_bars(pen, store, past["battery"], _BATTERY)
    for slot in np.flatnonzero(past["renewable"]).tolist():
        x, y = _x(slot + 0.5), store.y(past["renewable"][slot])
        pen.line([(x, store.bottom), (x, y)], _ARRIVAL, 1)
        pen.ellipse((x - 4, y - 4, x + 4, y + 4), _ARRIVAL)

    leakage = _Panel(316, 370, math.ceil(math.log2(model.n_draws)))
    _draw_axes(pen, leakage, {"leakage, bits": _LEAKAGE})
    _draw_bars(pen, leakage, past["leakage"], _LEAKAGE)
    first = scene.slot - len(past["leakage"])
    for slot in range(-first % 10, SLOTS_SHOWN, 10):
        pen.text((_x(slot + 0.5), leakage.bottom + 6), str(first + slot), _FAINT, font(11), "mt")

    _draw_belief(image, pen, scene)
    return np.array(image)


def _x(slot: float) -> int:
    return int(_LEFT + slot * _SLOT_WIDTH)


def _draw_axes(pen: ImageDraw.ImageDraw, panel: _Panel, legend: dict[str, str]) -> None:
    for value in {panel.lowest, 0, panel.highest}:
        pen.line([(_LEFT, panel.y(value)), (_RIGHT, panel.y(value))], _RULE)
        pen.text((_LEFT - 7, panel.y(value)), f"{value:g}", _FAINT, font(11), "rm")
    x, y = _LEFT, panel.top - 16
    for label, colour in legend.items():
        pen.rectangle((x, y - 5, x + 10, y + 5), colour)
        pen.text((x + 16, y), label, _INK, font(12), "lm")
        x += 150


def _draw_bars(pen: ImageDraw.ImageDraw, panel: _Panel, values: np.ndarray, colour: str) -> None:
    for slot, value in enumerate(values):
        top, bottom = sorted((panel.y(value), panel.y(0)))
        if top < bottom:
            pen.rectangle((_x(slot) + 1, top, _x(slot + 1) - 1, bottom), colour)


def _draw_belief(image: Image.Image, pen: ImageDraw.ImageDraw, scene: Scene) -> None:
    left, top, width, height = 632, 66, 150, 290
    rows, columns = scene.belief.shape
    shade = (scene.belief / scene.belief.max())[::-1, :, None]
    cells = Image.fromarray((255 + shade * (_CERTAIN - 255)).round().astype(np.uint8))
    image.paste(cells.resize((width, height), Image.Resampling.BOX), (left, top))
    pen.rectangle((left, top, left + width, top + height), outline=_RULE)
    pen.text((left + width / 2, top - 34), "the utility's belief", _INK, font(12), "mm")
    pen.text((left + width / 2, top - 16), "(true state outlined)", _FAINT, font(11), "mm")
    pen.text((left + width / 2, top + height + 22), "demand", _FAINT, font(11), "mt")
    label = Image.new("RGB", (60, 16), "white")
    ImageDraw.Draw(label).text((30, 8), "battery", _FAINT, font(11), "mm")
    image.paste(label.rotate(90, expand=True), (left - 46, top + height // 2 - 30))

    across, down = width / columns, height / rows

    def centre(battery: int, demand: int) -> tuple[float, float]:
        return left + (demand + 0.5) * across, top + height - (battery + 0.5) * down

    for battery in range(0, rows, math.ceil(rows / 12)):
        pen.text((left - 6, centre(battery, 0)[1]), str(battery), _FAINT, font(11), "rm")
    for demand in range(0, columns, math.ceil(columns / 6)):
        pen.text((centre(0, demand)[0], top + height + 6), str(scene.model.demands[demand]), _FAINT, font(11), "mt")
    if across >= 30 and down >= 16:
        for battery, demand in np.argwhere(scene.belief >= 0.005):
            colour = "white" if shade[-1 - battery, demand, 0] > 0.55 else _INK
            pen.text(centre(battery, demand), f"{scene.belief[battery, demand]:.0%}", colour, font(11), "mm")
    x, y = centre(scene.battery, scene.demand_index)
    half_x, half_y = max(across / 2, 3), max(down / 2, 3)
    pen.rectangle((x - half_x, y - half_y, x + half_x, y + half_y), outline=_METER, width=3)


@cache
def font(size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")), size)
