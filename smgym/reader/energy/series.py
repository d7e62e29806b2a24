"""This module turns channels into series: readings in order of elapsed time, one for each time."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from smgym.reader.channels.channel import Channel
from smgym.reader.common import COUNTING_FLAGS, Context, counted, flag, quoted
from smgym.reader.energy.clock import Clock, read_clock
from smgym.reader.energy.subtotals import total_rows
from smgym.reader.tables.numbers import looks_cumulative
from smgym.reader.tables.stamps import DAY, time_text
from smgym.reader.times.daylight_saving import NIGHT


@dataclass(frozen=True, eq=False)
class Series:
    """A Series holds a channel's values in order of elapsed time, one for each time."""

    channel: Channel
    times: np.ndarray  # elapsed
    wall: np.ndarray
    length: np.ndarray | None  # as the source states it
    values: np.ndarray


def read_series(channels: list[Channel], context: Context, are_amounts: bool = True) -> tuple[Clock, list[Series]]:
    """Put the channels on one clock. Those with no readings are left out."""
    key = ("series", are_amounts, *channels)
    if key not in context.cache and (earlier := [own for own in context.cache if isinstance(own, tuple)]):
        del context.cache[earlier[0]]  # only the latest is kept, for following what has just been guessed
    return context.cached(key, partial(_read_series, channels, are_amounts))


def _read_series(channels: list[Channel], are_amounts: bool, context: Context) -> tuple[Clock, list[Series]]:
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
    """Return the rows that are readings, oldest first if the source is in either order, and their values."""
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
        if context.layout.duplicates:
            merged = f"merged by {context.layout.duplicates}"
            high = groups.agg(context.layout.duplicates).where(groups.count() > 0).to_numpy()
        elif conflicts.size and looks_cumulative(values, False) and np.nanmax(high - low) < 0.01 * np.nanmax(high):
            merged = "the highest was kept"  # a register read more often than its stamps can show
        elif conflicts.size:
            first, row = conflicts[0], rows[firsts[conflicts[0]]]
            remedy = _advice(groups, channel.times.wall[rows[firsts]], conflicts, context)
            raise ValueError(
                f"{quoted(channel.name)} has different readings for the same time ({counted(len(conflicts), 'time')}, "
                f"from {low[first]:g} and {high[first]:g} at {time_text(channel.times.wall[row])}, "
                f"{channel.origins.where(row)}). {remedy}"
            )
        context.note(f"{counted(len(when) - len(firsts), 'duplicate row')} of {quoted(channel.name)}: {merged}.")
        rows, when, values = rows[firsts], when[firsts], high
    times = channel.times
    return Series(channel, when, times.wall[rows], None if times.length is None else times.length[rows], values)


def _advice(groups: "pd.api.typing.SeriesGroupBy", wall: np.ndarray, conflicts: np.ndarray, context: Context) -> str:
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
    if not context.layout.timezone and (wall[conflicts] % DAY < NIGHT).all() and (wall[conflicts] % DAY > 0).any():
        remedy += f"; for a clock change, {flag('timezone', 'Area/City')}"
    return remedy
