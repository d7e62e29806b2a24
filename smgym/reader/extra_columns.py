"""Series beside demand and solar, on the same slots: prices, appliances, occupancy, a masked meter."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smgym.reader.channels.channel import Channel, channels_named
from smgym.reader.channels.load import MeterSource, load
from smgym.reader.common import Context, flag, listed, quoted, words
from smgym.reader.energy.clock import UTC_NOTE, Clock
from smgym.reader.energy.grid import Grid, energy_in_slots, energy_intervals
from smgym.reader.energy.intervals import average
from smgym.reader.energy.outliers import without_markers
from smgym.reader.energy.series import read_series, reading_intervals
from smgym.reader.guess.stamps import marked_at_end
from smgym.reader.tables.stamps import time_text


class Further(NamedTuple):
    name: str
    values: np.ndarray  # one for each slot, NaN where missing
    notes: tuple[str, ...]
    unit: str | None  # of energy or power, as the source states it: "MWh" for a price in EUR/MWh


@dataclass(frozen=True, eq=False)
class Source:
    """A meter's file as it was understood, kept so that more of it can be read later."""

    channels: list[Channel]
    columns: list[Channel]
    used: list[Channel]
    grid: Grid
    context: Context  # as it was left, so with the notes that the user has seen

    def level(self, name: str) -> Further:
        channel, context = self._own(name)
        return self._level(
            channel, replace(context, duplicates="mean" if context.duplicates == "sum" else context.duplicates)
        )

    def energy(self, name: str) -> Further:
        channel, context = self._own(name)
        if channel.unit not in (None, *(used.unit for used in self.used)):
            context.unit = None  # the flag was given for columns that state another unit, or none
        clock, series = read_series([channel], context)
        intervals = energy_intervals(series, clock, [], context)[channel]
        return self._further(
            channel, energy_in_slots(intervals, self._starts(clock, channel), self.grid.step, channel, context), context
        )

    def level_from(self, source: MeterSource, name: str | None) -> Further:
        """Read another source, whose times are the household's own unless it says otherwise."""
        zone = self.context.timezone
        context = Context(
            other_columns=(name,) if name else (),
            timezone=zone,
            is_extra_column=True,
            fallback_date_order=self.context.date_order,
        )
        channels, columns = load(source, context)
        channel = _named(name, channels, columns) if name else _only_level(channels)
        found, wall = self._level(channel, context), channel.times.wall
        if np.isnan(found.values).all():
            raise ValueError(
                f"{quoted(channel.name)} runs from {time_text(wall.min())} to {time_text(wall.max())}, "
                f"and the meter's readings from {time_text(self.grid.wall[0])} to {time_text(self.grid.wall[-1])}"
            )
        return found

    def _own(self, name: str) -> tuple[Channel, Context]:
        channel, context = (
            _named(name, self.channels, self.columns),
            replace(self.context.scratch(), is_extra_column=True, parsed={}),
        )
        asked = (channels_named(asked, self.channels) for asked in context.demand_column + context.solar_column)
        if channel in self.used and not any(channel in found for found in asked):
            raise ValueError(
                f"{quoted(channel.name)} was read as demand or solar; if it is neither, pass it to read_meter in "
                "other_columns=, and if it is, in demand_column= or solar_column="
            )
        if channel.times.marks is None and channel.sources & self.used[0].sources:
            context.stamps = self.context.understood.get("stamps", "").partition(" ")[0] or context.stamps
        return channel, context

    def _level(self, channel: Channel, context: Context) -> Further:
        clock, (series,) = read_series([channel], context, are_amounts=False)
        series = replace(series, values=without_markers(series.values, channel.name, context))
        intervals = reading_intervals(series, series.times, bool(marked_at_end([series], [], context)), context)
        return self._further(channel, average(intervals, self._starts(clock, channel), self.grid.step), context)

    def _starts(self, clock: Clock, channel: Channel) -> np.ndarray:
        """The meter's slots, in the elapsed time of another series' clock."""
        if clock.is_absolute and self.grid.clock.is_absolute:
            return self.grid.starts
        if clock.is_absolute and not (clock.zone or clock.offsets.any()):
            raise ValueError(
                f"the times of {quoted(channel.name)} are in UTC, and the meter's in no known zone; "
                f"pass {flag('timezone', 'Area/City')}"
            )
        return clock.elapsed_at(self.grid.wall)

    def _further(self, channel: Channel, values: np.ndarray, context: Context) -> Further:
        # Slots are matched by the instant, so another file's being in UTC is of no concern.
        notes = tuple(note for note in context.notes if note not in (*self.context.notes, UTC_NOTE))
        return Further(channel.name, values, notes, channel.unit.name if channel.unit else None)


def _named(name: str, channels: list[Channel], columns: list[Channel]) -> Channel:
    """A register in the rows, or else a whole column, whether or not it was taken for readings."""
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


def _only_level(channels: list[Channel]) -> Channel:
    found = [channel for channel in channels if words.PRICE.search(channel.description)] or channels
    if len(found) != 1:
        choices = f"any of {listed(channel.name for channel in found)}" if found else "no column of numbers"
        raise ValueError(f"the prices could be {choices}; name them with {flag('price_column')}")
    return found[0]
