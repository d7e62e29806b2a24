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
_EDGES = range(_LEFT, _LEFT + SLOTS_SHOWN * _SLOT_WIDTH + 1, _SLOT_WIDTH)


class Panel(NamedTuple):
    """A Panel is a strip of the recent slots, with values from `lowest` to `highest`."""

    edges: range  # of the slots, in pixels
    top: int
    bottom: int
    highest: float
    lowest: float = 0

    def x(self, slot: float) -> int:
        return int(self.edges.start + slot * self.edges.step)

    def y(self, value: float) -> int:
        share = (value - self.lowest) / ((self.highest - self.lowest) or 1)
        return round(self.bottom - (self.bottom - self.top) * min(share, 1))

    def draw_tick(self, pen: ImageDraw.ImageDraw, value: float, text: str) -> None:
        pen.line([(self.edges[0], self.y(value)), (self.edges[-1], self.y(value))], _RULE)
        pen.text((self.edges[0] - 7, self.y(value)), text, _FAINT, _font(11), "rm")

    def draw_legend(self, pen: ImageDraw.ImageDraw, colours: dict[str, str], spacing: int) -> None:
        for index, (label, colour) in enumerate(colours.items()):
            x, y = self.edges[0] + spacing * index, self.top - 16
            pen.rectangle((x, y - 5, x + 10, y + 5), colour)
            pen.text((x + 16, y), label, _INK, _font(12), "lm")

    def draw_bars(self, pen: ImageDraw.ImageDraw, values: np.ndarray, colour: str) -> None:
        for slot, value in enumerate(values):
            top, bottom = sorted((self.y(value), self.y(0)))
            if top < bottom:
                pen.rectangle((self.x(slot) + 1, top, self.x(slot + 1) - 1, bottom), colour)

    def draw_steps(self, pen: ImageDraw.ImageDraw, values: np.ndarray, colour: str) -> None:
        corners = [(self.x(slot + end), self.y(value)) for slot, value in enumerate(values) for end in (0, 1)]
        pen.line(corners, colour, 2)


def new_picture(headline: str, left: int) -> tuple[Image.Image, ImageDraw.ImageDraw]:
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    pen = ImageDraw.Draw(image)
    pen.text((left, 12), headline, _INK, _font(14))
    return image, pen


def draw_picture(scene: Scene) -> np.ndarray:
    """Return an image `[HEIGHT, WIDTH, 3]` with the recent slots on the left and the utility's belief on the right."""
    model, past = scene.model, scene.past
    image, pen = new_picture(scene.headline, _LEFT)

    energy = Panel(_EDGES, 66, 156, max(model.draws[-1], model.demands[-1]), min(model.draws[0], model.demands[0]))
    _draw_axes(pen, energy, {"demand (hidden)": _DEMAND, "meter reading": _METER})
    energy.draw_bars(pen, past["demand"], _DEMAND)
    energy.draw_steps(pen, past["grid_energy"], _METER)

    store = Panel(_EDGES, 196, 276, model.capacity)
    _draw_axes(pen, store, {"battery (hidden)": _BATTERY, "renewable arrival": _ARRIVAL})
    store.draw_bars(pen, past["battery"], _BATTERY)
    for slot in np.flatnonzero(past["renewable"]).tolist():
        x, y = store.x(slot + 0.5), store.y(past["renewable"][slot])
        pen.line([(x, store.bottom), (x, y)], _ARRIVAL, 1)
        pen.ellipse((x - 4, y - 4, x + 4, y + 4), _ARRIVAL)

    leakage = Panel(_EDGES, 316, 370, math.ceil(math.log2(model.n_draws)))
    _draw_axes(pen, leakage, {"leakage, bits": _LEAKAGE})
    leakage.draw_bars(pen, past["leakage"], _LEAKAGE)
    first = scene.slot - len(past["leakage"])
    for slot in range(-first % 10, SLOTS_SHOWN, 10):
        pen.text((leakage.x(slot + 0.5), leakage.bottom + 6), str(first + slot), _FAINT, _font(11), "mt")

    _draw_belief(image, pen, scene)
    return np.array(image)


def _draw_axes(pen: ImageDraw.ImageDraw, panel: Panel, legend: dict[str, str]) -> None:
    for value in {panel.lowest, 0, panel.highest}:
        panel.draw_tick(pen, value, f"{value:g}")
    panel.draw_legend(pen, legend, 150)


def _draw_belief(image: Image.Image, pen: ImageDraw.ImageDraw, scene: Scene) -> None:
    left, top, width, height = 632, 66, 150, 290
    rows, columns = scene.belief.shape
    shade = (scene.belief / scene.belief.max())[::-1, :, None]
    cells = Image.fromarray((255 + shade * (_CERTAIN - 255)).round().astype(np.uint8))
    image.paste(cells.resize((width, height), Image.Resampling.BOX), (left, top))
    pen.rectangle((left, top, left + width, top + height), outline=_RULE)
    pen.text((left + width / 2, top - 34), "the utility's belief", _INK, _font(12), "mm")
    pen.text((left + width / 2, top - 16), "(true state outlined)", _FAINT, _font(11), "mm")
    pen.text((left + width / 2, top + height + 22), "demand", _FAINT, _font(11), "mt")
    label = Image.new("RGB", (60, 16), "white")
    ImageDraw.Draw(label).text((30, 8), "battery", _FAINT, _font(11), "mm")
    image.paste(label.rotate(90, expand=True), (left - 46, top + height // 2 - 30))

    across, down = width / columns, height / rows

    def centre(battery: int, demand: int) -> tuple[float, float]:
        return left + (demand + 0.5) * across, top + height - (battery + 0.5) * down

    for battery in range(0, rows, math.ceil(rows / 12)):
        pen.text((left - 6, centre(battery, 0)[1]), str(battery), _FAINT, _font(11), "rm")
    for demand in range(0, columns, math.ceil(columns / 6)):
        pen.text((centre(0, demand)[0], top + height + 6), str(scene.model.demands[demand]), _FAINT, _font(11), "mt")
    if across >= 30 and down >= 16:
        for battery, demand in np.argwhere(scene.belief >= 0.005):
            colour = "white" if shade[-1 - battery, demand, 0] > 0.55 else _INK
            pen.text(centre(battery, demand), f"{scene.belief[battery, demand]:.0%}", colour, _font(11), "mm")
    x, y = centre(scene.battery, scene.demand_index)
    half_x, half_y = max(across / 2, 3), max(down / 2, 3)
    pen.rectangle((x - half_x, y - half_y, x + half_x, y + half_y), outline=_METER, width=3)


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")), size)
