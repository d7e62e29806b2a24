"""This module reads other columns of a meter's file onto its slots: appliances, occupancy, a masked meter."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smgym.reader.channels.channel import Channel, channels_named
from smgym.reader.common import ColumnLayout, Context, listed, quoted, words
from smgym.reader.data import MeterData, ParsedSource, parsed_source
from smgym.reader.energy.clock import Clock
from smgym.reader.energy.grid import Grid, energy_columns, energy_in_slots, energy_intervals
from smgym.reader.energy.intervals import Intervals, average
from smgym.reader.energy.series import Series, read_series
from smgym.reader.energy.spans import intervals_of, steady_step
from smgym.reader.guess.measures import with_measures
from smgym.reader.guess.stamps import with_stamps
from smgym.reader.tables.stamps import DAY, HOUR


class ExtraColumn(NamedTuple):
    """An ExtraColumn holds one more series on the slots of a meter."""

    name: str
    values: np.ndarray  # one for each slot, NaN where missing
    notes: tuple[str, ...]
    unit: str | None  # of energy or power as the source states it


def column_means(meter: MeterData, name: str) -> ExtraColumn:
    """Return the mean in each slot of another column of the meter's file, in its own unit; yes is 1 and no 0."""
    source = parsed_source(meter)
    channel, column, context = find_extra_column(source, name)
    clock, intervals = averaged_intervals(channel, replace(column, readings="interval"), context)
    return _result(meter, channel, average(intervals, slot_starts(source.grid, clock), source.grid.step), context)


def column_energy(meter: MeterData, name: str) -> ExtraColumn:
    """Return the signed kWh in each slot of another column of the meter's file."""
    source = parsed_source(meter)
    channel, column, context = find_extra_column(source, name)
    if channel.unit not in (None, *(used.unit for used in energy_columns(source.columns))):
        context = context.with_keys(unit=None)  # the flag was given for columns that state another unit, or none
    clock, series = read_series([channel], context)
    intervals = energy_intervals(series, with_measures({channel: column}, [], context), clock, context)[channel]
    kwh = energy_in_slots(intervals, slot_starts(source.grid, clock), source.grid.step, channel, context)
    return _result(meter, channel, kwh, context)


def _result(meter: MeterData, channel: Channel, values: np.ndarray, context: Context) -> ExtraColumn:
    """Keep the slots that are still in the meter's frame, and the notes that the user has not seen."""
    notes = tuple(note for note in context.notes if note not in meter.notes)
    return ExtraColumn(channel.name, values[meter.frame.index], notes, channel.unit.name if channel.unit else None)


def find_extra_column(source: ParsedSource, name: str) -> tuple[Channel, ColumnLayout, Context]:
    """Return the channel of this name, what the layout says of it, and a context to read it in."""
    channel, used = channel_named(name, source.channels, source.raw_columns), energy_columns(source.columns)
    context = replace(source.context.scratch(), is_extra_column=True, cache={})
    named = (channels_named(own, source.channels) for own in context.named_readings.values())
    if channel in used and not any(channel in found for found in named):
        raise ValueError(
            f"{quoted(channel.name)} was read as demand or solar; if it is neither, pass it to read_meter in "
            "other_columns=, and if it is, in demand_column= or solar_column="
        )
    main, column = next(iter(used)), source.columns.get(channel, ColumnLayout())
    if channel.times.marks in (None, main.times.marks) and channel.sources & main.sources:
        column = replace(column, stamps=column.stamps or used[main].stamps)
    return channel, column, context


def averaged_intervals(channel: Channel, column: ColumnLayout, context: Context) -> tuple[Clock, Intervals]:
    """Return the spans and values of a quantity such as a price, which unlike energy is averaged and never added."""
    context = context.with_keys(duplicates="mean") if context.layout.duplicates == "sum" else context
    clock, (series,) = read_series([channel], context, are_amounts=False)
    readings = column.readings or context.layout.readings or _price_readings(series, context)
    column = replace(column, readings=readings, stamps=column.stamps or context.layout.stamps or channel.times.marks)
    if context.is_price_file and clock.zone and not column.stamps and clock.wall(series.times[:1])[0] % DAY == 0:
        column = replace(column, stamps="start")  # it opens the household's day, if not its own
    column = with_stamps([series], {channel: column}, [], context)[channel]
    return clock, intervals_of(series, column, series.times, context)


def _price_readings(series: Series, context: Context) -> str:
    """Say that a price holds until the next, unless its file gives its end, or keeps to a step and has lost days."""
    step, longest = steady_step(series.times), np.diff(series.times).max(initial=0)
    has_lost_days = step is not None and step <= HOUR and longest > DAY + HOUR and series.channel.readings != "held"
    is_blank = np.isnan(series.values)
    has_own_step = 2 * is_blank.sum() >= len(is_blank) and steady_step(series.times[~is_blank])  # as hourly in quarters
    if series.length is not None or context.layout.interval_minutes or has_lost_days or has_own_step:
        return "interval"
    if step and 1.5 * step < longest and context.is_price_file:
        context.note(
            f"{quoted(series.channel.name)} has gaps of up to {longest / HOUR:.3g} h, in which a price was held."
        )
    return "held"


def slot_starts(grid: Grid, clock: Clock) -> np.ndarray:
    """Return the starts of the meter's slots, in the elapsed time of another series' clock."""
    return grid.starts if clock.is_absolute and grid.clock.is_absolute else clock.elapsed_at(grid.wall)


def channel_named(name: str, channels: list[Channel], columns: list[Channel]) -> Channel:
    """Return the register of this name, or else the column, whether or not it was taken for readings."""
    found, whole = channels_named(name, channels), channels_named(name, columns)
    is_own = len(found) == 1 and (not whole or words.same_name(found[0].name, name))
    if is_own or (len(found) == 1 and found[0].column in (column.name for column in whole)):
        return found[0]
    if len(whole) != 1:
        choices = dict.fromkeys(part.name for part in found or whole or channels + columns)
        raise ValueError(
            f"{quoted(name)} names {'several columns' if found or whole else 'no column'}; "
            f"choose from {listed(choices)}"
        )
    return whole[0]
