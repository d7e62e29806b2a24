"""This module says what a learner remembers of earlier slots, and what it sees in this one.

A memory is the last reading and some running means. It rests in a gap.
"""

import math

import numpy as np
from numba.extending import register_jitable

from smgym.meters.env.scales import Scales
from smgym.meters.env.slot_table import DEMAND, EXPORT_PRICE, MINUTE, PRICE, SOLAR
from smgym.meters.home.tariff import MINUTES_PER_DAY
from smgym.meters.home.trace import private_series
from smgym.support.jit import compiled_in_place

# Hours over which each running mean forgets.
_HORIZONS = {"reading": (2, 6, 20, 70), "price": (4, 24), "solar": (2, 8, 40), "demand": (2, 8, 40)}
_SERIES = [(name, hours) for name, horizons in _HORIZONS.items() for hours in (0, *horizons)]
FEATURES = (
    *("clock_sin", "clock_cos", "clock_sin_2", "clock_cos_2", "export_price"),
    *(f"{name}_{hours}h" if hours else name for name, hours in _SERIES),
    "battery",
)
LAST_READING = 0  # its index in a memory
OBSERVATION_LIMIT = 4.0

_HOURS = np.array([hours for _, hours in _SERIES], float)
_FIRST_PRICE, _FIRST_SOLAR, _FIRST_DEMAND = (_SERIES.index((name, 0)) for name in ("price", "solar", "demand"))
_MEMORY_START = FEATURES.index("reading")  # among the features
_SIZE = len(_SERIES)


def public_features(net_load: bool) -> list[str]:
    """Name the features that a predictor may read."""
    return [name for name in FEATURES if not name.startswith(("battery", *private_series(net_load)))]


def feature_norms(scales: Scales) -> np.ndarray:
    """Return `[usual value | usual spread | share replaced in a slot, index in a memory]`."""
    usual = {
        "reading": (max(scales.mean_demand - scales.mean_solar, 0), scales.mean_demand / 2),
        "price": (scales.mean_price, scales.price_scale / 2),
        "solar": (scales.mean_solar, scales.mean_solar or scales.mean_demand),
        "demand": (scales.mean_demand, scales.mean_demand / 2),
    }
    centres, spreads = np.transpose([usual[name] for name, _ in _SERIES])
    spreads = spreads / (1 + _HOURS / 8) ** 0.25  # longer means move less
    return np.array([centres, spreads, -np.expm1(-scales.slot_hours / np.maximum(_HOURS, 1e-9))])


def new_memory(norms: np.ndarray) -> np.ndarray:
    memory = norms[0].copy()
    memory[[LAST_READING, _FIRST_SOLAR, _FIRST_DEMAND]] = 0
    return memory


@compiled_in_place
def observe(norms: np.ndarray, memory: np.ndarray, row: np.ndarray, charge: float, out: np.ndarray) -> None:
    """Write `FEATURES` for the slot of `row`, with the battery's `charge` from 0 to 1."""
    angle = 2 * math.pi * row[MINUTE] / MINUTES_PER_DAY
    sin, cos = math.sin(angle), math.cos(angle)
    out[0], out[1], out[2], out[3] = sin, cos, 2 * sin * cos, cos * cos - sin * sin
    out[4] = _squashed(row[EXPORT_PRICE] / norms[1, _FIRST_PRICE])
    for index in range(_SIZE):
        out[_MEMORY_START + index] = _squashed((memory[index] - norms[0, index]) / norms[1, index])
    for index, value in ((_FIRST_PRICE, row[PRICE]), (_FIRST_SOLAR, row[SOLAR]), (_FIRST_DEMAND, row[DEMAND])):
        out[_MEMORY_START + index] = _squashed((value - norms[0, index]) / norms[1, index])
    out[_MEMORY_START + _SIZE] = 4 * charge - 2


@compiled_in_place
def forget_slot(norms: np.ndarray, memory: np.ndarray, out: np.ndarray) -> None:
    """Put the last slot's demand and solar into the features, for a controller with no foreknowledge."""
    for index in (_FIRST_SOLAR, _FIRST_DEMAND):
        out[_MEMORY_START + index] = _squashed((memory[index] - norms[0, index]) / norms[1, index])


@compiled_in_place
def remember(norms: np.ndarray, memory: np.ndarray, row: np.ndarray, reading_kwh: float) -> None:
    """Move a memory past the slot of `row`."""
    for index in range(_SIZE):
        if index < _FIRST_SOLAR:
            value = reading_kwh if index < _FIRST_PRICE else row[PRICE]
        else:
            value = row[SOLAR] if index < _FIRST_DEMAND else row[DEMAND]
        memory[index] += norms[2, index] * (value - memory[index])


@register_jitable
def _squashed(value: float) -> float:
    """Squash a value so that it changes little near 0, and no peak takes it past the limit."""
    return value / (1 + abs(value) / OBSERVATION_LIMIT)
