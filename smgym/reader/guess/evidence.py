"""This module finds what the readings themselves show about a channel, whatever it is called."""

from typing import NamedTuple

import numpy as np

from smgym.reader.channels.channel import Channel, values_or_nan
from smgym.reader.common import Context, words
from smgym.reader.tables.numbers import looks_cumulative
from smgym.reader.tables.stamps import DAY, HOUR

_SAMPLE = 20_000  # readings that two channels are compared on
_MOST_REGISTERS = 20  # that one channel is compared with
_MISFIT = 0.15  # a register's rounding makes its rises differ from the readings by this much


class Register(NamedTuple):
    channel: Channel
    marks: str | None  # what it shows of the other series' stamps
    is_in_same_unit: bool


def present_readings(channel: Channel, context: Context) -> tuple[np.ndarray, np.ndarray]:
    """Return the wall times and the values that are present, in order."""
    values = values_or_nan(channel, context)
    order = np.argsort(channel.times.wall, kind="stable")
    order = order[~np.isnan(values[order])]
    return channel.times.wall[order], values[order]


def usual_step(channel: Channel, context: Context) -> float:
    gaps = np.diff(np.unique(present_readings(channel, context)[0]))
    return float(np.median(gaps)) if gaps.size else np.inf


def is_idle(channel: Channel, context: Context) -> bool:
    """Say whether a channel never changes, is only 0 or 1, or counts rows, as an identifier or a flag does."""
    values = present_readings(channel, context)[1]
    if not values.size:
        return is_empty(channel, context)
    changes = np.diff(values)
    return not changes.any() or bool(np.isin(values, (0, 1)).all()) or (len(changes) > 3 and bool((changes == 1).all()))


def is_empty(channel: Channel, context: Context) -> bool:
    try:
        return not np.nan_to_num(channel.read(context.scratch())).any()
    except ValueError:  # there are cells, and the user is to hear what is wrong with them
        return False


def follows_the_sun(channel: Channel, context: Context, on_any_clock: bool = False) -> bool | None:
    wall, values = present_readings(channel, context)
    is_named_so = bool(words.CUMULATIVE.search(channel.description))
    is_rising = channel.readings != "interval" and looks_cumulative(values, is_named_so)
    if is_rising or context.layout.readings == "cumulative":
        wall, values = wall[1:], np.maximum(np.diff(values), 0)
    return is_daylight(wall, np.abs(values), is_utc=on_any_clock or not channel.times.offset.any())


def is_daylight(wall: np.ndarray, amounts: np.ndarray, is_utc: bool = False) -> bool | None:
    """Say whether the amounts are dark at night and peak midway; None if their times do not cover a day."""
    hours = (wall % DAY // HOUR).astype(int)
    covered = np.count_nonzero(np.bincount(hours))
    if covered < 12 and (covered < 6 or np.ptp(wall) < 2 * DAY):  # an inverter logs nothing at night
        return None
    if not (amounts > 0).any():
        return False
    by_hour = np.bincount(hours, np.minimum(amounts, 3 * np.quantile(amounts[amounts > 0], 0.75, method="lower")), 24)
    active = np.flatnonzero(by_hour > 0.02 * by_hour.max())
    if len(active) > 19:
        return False
    noon = np.angle(np.exp(2j * np.pi * active / 24).sum()) * 24 / (2 * np.pi) % 24
    near_noon = np.abs((np.arange(24) - noon + 12) % 24 - 12) <= 3
    # On UTC, noon may fall at any hour.
    return bool((is_utc or 8 <= noon <= 16) and by_hour[near_noon].sum() > 0.48 * by_hour.sum())


def take_turns(demand: np.ndarray, solar: np.ndarray) -> bool | None:
    """Say whether demand all but stops while there is solar, as import does while there is export; None if unknown."""
    is_sunny, is_dark = (solar > 0) & ~np.isnan(demand), (solar == 0) & ~np.isnan(demand)
    if is_sunny.sum() < 4 or not is_dark.any():
        return None
    by_chance = is_sunny.sum() * np.mean(demand[is_dark] > 0)
    # A meter counts both in a slot during which the flow turns round.
    if by_chance >= 4 and np.count_nonzero(demand[is_sunny] > 0) <= 0.25 * by_chance:
        return True
    # In long slots it turns round all the time, but import still falls far below the home's base load.
    is_bright = is_sunny & (solar >= np.median(solar[is_sunny]))
    bright, (base, dark) = np.median(demand[is_bright]), np.quantile(demand[is_dark], [0.1, 0.5])
    return True if bright < 0.4 * base else None if bright < 0.6 * dark else False


def _at(times: np.ndarray, wall: np.ndarray, values: np.ndarray) -> np.ndarray:
    rows = np.minimum(np.searchsorted(wall, times), len(wall) - 1)
    return np.where(wall[rows] == times, values[rows], np.nan)


def _proportion(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """Return the usual ratio of two series, and how far they usually are from it, relative to the first."""
    is_active = (first > 0) & ~np.isnan(second)
    first, second = first[is_active], second[is_active]
    if np.count_nonzero(second > 0) < 4:
        return np.nan, np.inf
    ratio = float(np.median(first[second > 0] / second[second > 0]))
    return ratio, float(np.quantile(np.abs(1 - ratio * second / first), 0.75))


def _amounts(channel: Channel, context: Context) -> tuple[np.ndarray, np.ndarray]:
    wall, values = (part[:_SAMPLE] for part in present_readings(channel, context))
    return (wall[1:], np.diff(values)) if looks_cumulative(values, is_named_so=False) else (wall, values)


def is_gas_energy(volume: Channel, energy: Channel, context: Context) -> bool:
    """Say whether the energy follows the volume closely, or where that shows nothing, at the heat of a cubic metre."""
    (wall, values), other = _amounts(volume, context), _amounts(energy, context)
    if not len(other[0]):
        return False
    beside = _at(wall, *other)
    ratio, misfit = _proportion(values, beside)
    is_varied = misfit < _proportion(values, np.ones(len(values)))[1] / 2 and volume.role == "other"
    is_like_gas = 8 < (energy.unit.scale if energy.unit else 1) / ratio < 13
    if misfit < _MISFIT:
        return is_varied or is_like_gas
    # Whole cubic metres are too coarse to be in proportion, but they still rise and fall with the energy.
    pairs = np.array([values, beside])[:, ~np.isnan(beside)]
    return bool(is_like_gas and pairs.shape[1] > 12 and pairs.std(axis=1).all() and np.corrcoef(pairs)[0, 1] > 0.9)


def register_of(channel: Channel, others: list[Channel], context: Context) -> Register | None:
    """Return the other channel, if any, that is this one's running total."""
    others = [other for other in others if other is not channel and other.role != "other"][:_MOST_REGISTERS]
    own = [part[:_SAMPLE] for part in present_readings(channel, context)] if others else []
    for other in others if own and len(own[0]) else ():
        wall, total = (part[:_SAMPLE] for part in present_readings(other, context))
        if not looks_cumulative(total, is_named_so=True):
            continue
        end, start = (_proportion(np.diff(total), _at(times, *own)) for times in (wall[1:], wall[:-1]))
        ratio, misfit = min(end, start, key=lambda found: found[1])
        ratios = np.outer([1, 1e-3, 1e3], [1, np.median(np.diff(wall)) / HOUR]).ravel()  # of units
        if misfit < _MISFIT and (is_near := np.abs(ratio - ratios) < 0.05 * ratios).any():
            marks = "end" if end[1] < start[1] / 3 - 1e-6 else "start" if start[1] < end[1] / 3 - 1e-6 else None
            is_of_an_edge = words.START.search(other.description) or words.END.search(other.description)  # "End read"
            return Register(other, None if is_of_an_edge else marks, bool(is_near[0]))
    return None
