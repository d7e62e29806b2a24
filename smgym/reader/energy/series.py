"""From channels to series: readings in order of elapsed time, one for each time, each with its interval."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smgym.reader.channels.channel import Channel
from smgym.reader.common import COUNTING_FLAGS, Context, counted, flag, quoted
from smgym.reader.energy.clock import Clock, read_clock
from smgym.reader.energy.intervals import Intervals, commonest, reading_lengths, without_jitter
from smgym.reader.energy.registers import looks_cumulative
from smgym.reader.energy.subtotals import total_rows
from smgym.reader.tables.stamps import DAY, HOUR, MINUTE, time_text
from smgym.reader.times.daylight_saving import NIGHT

_FEWEST_OWN_STEPS = 2


@dataclass(frozen=True, eq=False)
class Series:
    channel: Channel
    times: np.ndarray  # elapsed
    wall: np.ndarray
    length: np.ndarray | None  # as the source states it
    values: np.ndarray


def read_series(channels: list[Channel], context: Context, are_amounts: bool = True) -> tuple[Clock, list[Series]]:
    """Put the channels on one clock. Those with no readings are left out."""
    read = [_readings(channel, are_amounts, context) for channel in channels]
    filled = [(channel, *part) for channel, part in zip(channels, read, strict=True) if not np.isnan(part[1]).all()]
    if not filled:
        raise ValueError(f"{quoted(channels[0].name)} holds no readings")
    clock, elapsed = read_clock([(channel.times.take(rows), values) for channel, rows, values in filled], context)
    series = [_in_order(*part, when, context) for part, when in zip(filled, elapsed, strict=True)]
    if not (series := [part for part in series if not np.isnan(part.values).all()]):
        raise ValueError(f"{quoted(channels[0].name)} holds no readings at times that the clock showed")
    return clock, series


def _readings(channel: Channel, are_amounts: bool, context: Context) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are readings, oldest first if the source is in either order, and their values."""
    values = channel.read(context)
    is_total = total_rows(channel.times, values, are_amounts)
    if is_total.any():
        context.note(
            f"Left out as totals of other rows: {counted(int(is_total.sum()), 'row')} of {quoted(channel.name)}, "
            f"from {values[is_total][0]:g} on {channel.origins.where(int(is_total.argmax()))}."
        )
    rows = np.flatnonzero(~is_total)
    rows = rows[::-1] if np.sign(np.diff(channel.times.wall[rows])).sum() < 0 else rows
    return rows, values[rows]


def _in_order(channel: Channel, rows: np.ndarray, values: np.ndarray, when: np.ndarray, context: Context) -> Series:
    """Sort the readings and merge those for the same time."""
    order = np.argsort(when, kind="stable")[: np.count_nonzero(~np.isnan(when))]
    rows, when, values = rows[order], when[order], values[order]
    firsts = np.flatnonzero(np.diff(when, prepend=-np.inf) > 0)
    if len(firsts) < len(when):
        low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
        conflicts = np.flatnonzero(high - low > 1e-9 * np.abs(high))
        in_file_order = np.argsort(rows)
        groups = pd.Series(values[in_file_order]).groupby(when[in_file_order])
        merged = "counted once"
        if context.duplicates:
            merged, high = (
                f"merged by {context.duplicates}",
                groups.agg(context.duplicates).where(groups.count() > 0).to_numpy(),
            )
        elif conflicts.size and looks_cumulative(values, False) and np.nanmax(high - low) < 0.01 * np.nanmax(high):
            merged = "the highest was kept"  # a register read more often than its stamps can show
        elif conflicts.size:
            first, row = conflicts[0], rows[firsts[conflicts[0]]]
            remedy = _remedy(groups, channel.times.wall[rows[firsts]], conflicts, context)
            raise ValueError(
                f"{quoted(channel.name)} has different readings for the same time ({counted(len(conflicts), 'time')}, "
                f"from {low[first]:g} and {high[first]:g} at {time_text(channel.times.wall[row])}, "
                f"{channel.origins.where(row)}). {remedy}"
            )
        context.note(f"{counted(len(when) - len(firsts), 'duplicate row')} of {quoted(channel.name)}: {merged}.")
        rows, when, values = rows[firsts], when[firsts], high
    times = channel.times
    return Series(channel, when, times.wall[rows], None if times.length is None else times.length[rows], values)


def _remedy(groups: "pd.api.typing.SeriesGroupBy", wall: np.ndarray, conflicts: np.ndarray, context: Context) -> str:
    """Name only a flag that suits the evidence: adding up, above all, is wrong for totals and for other series."""
    if (wall % DAY == 0).all() and groups.size().median() >= 12:
        return f"If the rows are a day's readings in order, pass {COUNTING_FLAGS}"
    if len(conflicts) > max(12, len(wall) / 2):
        return "The rows seem to hold several series; add a column that names them, or keep one"
    sizes = {rule: np.abs(groups.agg(rule).to_numpy()) for rule in ("first", "last", "max")}
    usual = np.nanmax(np.delete(sizes["max"], conflicts), initial=0)
    rules = [rule for rule in ("first", "last") if not (usual and (sizes[rule][conflicts] > 2 * usual).any())]
    remedy = "The larger may be totals; remove their rows"
    if rules:
        remedy = f"If the {' or '.join(rules)} of each is right, pass {flag('duplicates', '|'.join(rules))}"
    if not context.timezone and (wall[conflicts] % DAY < NIGHT).all() and (wall[conflicts] % DAY > 0).any():
        remedy += f"; for a clock change, {flag('timezone', 'Area/City')}"
    return remedy


def reading_intervals(part: Series, stamps: np.ndarray, marks_end: bool, context: Context) -> Intervals:
    """Give each reading its interval. `stamps` are those of all series, which show the step of a lone reading."""
    times, name, keep = part.times, quoted(part.channel.name), np.ones(len(part.times), dtype=bool)
    stated = np.full(len(times), context.interval_minutes * MINUTE) if context.interval_minutes else part.length
    if len(times) > 2:
        gaps = np.diff(times)
        if not context.interval_minutes and (own := _at_own_step(part, commonest(gaps), marks_end)):
            context.note(
                f"{name} has a reading every {(own.end[0] - own.start[0]) / MINUTE:g} minutes, so that is its step."
            )
            return own
        # An empty row off the grid must not cut its neighbour short.
        keep = ~np.isnan(part.values) | (
            np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)) >= commonest(gaps)
        )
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
    """A column that is filled once an hour or a day, in a table of shorter rows, covers that hour or day."""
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
