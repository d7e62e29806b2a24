"""This module gives each reading of a series the span of time that it stands for."""

from dataclasses import replace

import numpy as np

from smgym.reader.common import PRICE_ROLES, ColumnLayout, Context, flag, quoted
from smgym.reader.energy.intervals import Intervals, commonest, reading_lengths, without_jitter
from smgym.reader.energy.outliers import without_markers
from smgym.reader.energy.registers import register_energy
from smgym.reader.energy.series import Series
from smgym.reader.tables.stamps import DAY, HOUR, MINUTE

_FEWEST_OWN_STEPS = 2


def intervals_of(part: Series, column: ColumnLayout, stamps: np.ndarray, context: Context) -> Intervals:
    """Return a series' values, in the file's unit, with their spans. `stamps` are the times of all series."""
    name, sign, marks_end = part.channel.name, column.sign or 1, column.stamps == "end"
    if column.readings == "cumulative":
        times, is_net = without_jitter(part.times), "net" in (column.role, part.channel.role)
        return Intervals(*register_energy(times, sign * part.values, is_net, name, context))
    part = replace(part, values=sign * without_markers(part.values, name, context) + 0.0)  # the sum has no -0
    if column.readings == "held":
        return _held_intervals(part, stamps, marks_end, column.role in PRICE_ROLES)
    return _reading_intervals(part, stamps, marks_end, context)


def steady_step(times: np.ndarray) -> float | None:
    """Return the gap that nearly all the times keep to, if there is one."""
    gaps = np.diff(without_jitter(times))
    return commonest(gaps) if gaps.size and np.mean(gaps == commonest(gaps)) >= 0.8 else None


def _held_intervals(part: Series, stamps: np.ndarray, marks_end: bool, is_price: bool) -> Intervals:
    """Let each state last until the next, and the last for one step, or else as far as anything shows."""
    # In a column of prices that is mostly blank, a blank is no change.
    rows = ~np.isnan(part.values) | (not (is_price and np.isnan(part.values).mean() > 0.5))
    times, values, step = without_jitter(part.times[rows]), part.values[rows], steady_step(part.times[rows])
    if len(times) < 2:
        raise ValueError(f"{quoted(part.channel.name)} has one time only, and states that are held need two")
    last = step or (np.diff(times).max() if is_price else 0.0)
    if marks_end:
        return Intervals(np.append(times[0] - last, times[:-1]), times, values)
    start, end = times.copy(), np.append(times[1:], times[-1] + last)
    if stamps[-1] > times[-1] + MINUTE:
        end[-1] = max(end[-1], without_jitter(stamps)[-1] + (steady_step(stamps) or 0))
    # Of older days Home Assistant keeps only each hour's mean, which it stamps with the hour's end.
    means = int(np.argmax(part.times % HOUR != 0)) if part.channel.readings == "held" and not is_price else 0
    if means > 2 and steady_step(times[:means]) == HOUR:
        start[:means], end[:means] = times[:means] - HOUR, times[:means]
    return Intervals(start[end > start], end[end > start], values[end > start])


def _reading_intervals(part: Series, stamps: np.ndarray, marks_end: bool, context: Context) -> Intervals:
    """Give each reading its interval. `stamps` are those of all series, which show the step of a lone reading."""
    times, name, keep = part.times, quoted(part.channel.name), np.ones(len(part.times), dtype=bool)
    minutes = context.layout.interval_minutes
    stated = np.full(len(times), minutes * MINUTE) if minutes else part.length
    if len(times) > 2:
        gaps = np.diff(times)
        if not minutes and (own := _at_own_step(part, commonest(gaps), marks_end)):
            context.note(
                f"{name} has a reading every {(own.end[0] - own.start[0]) / MINUTE:g} minutes, so that is its step."
            )
            return own
        # An empty row off the grid must not cut its neighbour short.
        nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
        keep = ~np.isnan(part.values) | (nearest >= commonest(gaps))
    keep[0] &= not (marks_end and np.isnan(part.values[0]) and keep[1:].any())  # it only opens the first interval
    times, values, stated = times[keep], part.values[keep], None if stated is None else stated[keep]
    if len(times) > 1:
        times = without_jitter(times)
        lengths, is_regular = reading_lengths(times, marks_end)
        if not is_regular and stated is None:
            context.note(f"The stamps of {name} keep to no step; each reading lasts up to its neighbour.")
    elif len(stamps) > 1 or (stated is not None and stated[0] > 0):
        lengths = np.diff(stamps).min(initial=DAY, keepdims=True)
    else:
        raise ValueError(f"{name} has readings for one time only; pass their length as {flag('interval_minutes', 'N')}")
    if stated is not None:
        room = np.diff(times, prepend=-np.inf) if marks_end else np.diff(times, append=np.inf)
        lengths = np.minimum(np.where(stated > 0, stated, lengths), room)
    return Intervals(times - lengths, times, values) if marks_end else Intervals(times, times + lengths, values)


def _at_own_step(part: Series, row_step: float, marks_end: bool) -> Intervals | None:
    """Let a column that is filled once an hour or a day, in a table of shorter rows, cover that hour or day."""
    filled = np.flatnonzero(~np.isnan(part.values))
    if not _FEWEST_OWN_STEPS < len(filled) <= (len(part.values) + 1) / 2:
        return None
    gaps = np.diff(part.wall[filled])
    step = commonest(gaps)
    if step < 2 * row_step or DAY % step or np.mean(gaps == step) < 0.75 or (gaps % step).any():
        return None
    shift = row_step * marks_end
    start = part.times[filled] - shift - (part.wall[filled] - shift) % step
    room = np.diff(start, append=np.inf)
    if (room <= 0).any():
        return None
    is_next = np.abs(room - step) <= (HOUR if step == DAY else 0)  # a day may have 23 or 25 hours
    return Intervals(start, start + np.where(is_next, room, np.minimum(step, room)), part.values[filled])
