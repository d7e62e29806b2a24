"""Series beside demand and solar, on the same slots: prices, appliances, occupancy, a masked meter."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smgym.reader import words
from smgym.reader.channel import Channel, channels_called
from smgym.reader.clock import UTC_NOTE, Clock
from smgym.reader.energy import Grid, energy_in_slots, energy_intervals
from smgym.reader.intervals import average
from smgym.reader.job import Job, flag, listed, quoted
from smgym.reader.load import MeterSource, load
from smgym.reader.marks import marked_at_end
from smgym.reader.outliers import without_markers
from smgym.reader.series import read_series, reading_intervals
from smgym.reader.stamps import show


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
    job: Job  # as it was left, so with the notes that the user has seen

    def level(self, name: str) -> Further:
        channel, job = self._own(name)
        return self._level(channel, replace(job, duplicates="mean" if job.duplicates == "sum" else job.duplicates))

    def energy(self, name: str) -> Further:
        channel, job = self._own(name)
        if channel.unit not in (None, *(used.unit for used in self.used)):
            job.unit = None  # the flag was given for columns that state another unit, or none
        clock, series = read_series([channel], job)
        intervals = energy_intervals(series, clock, [], job)[channel]
        return self._further(
            channel, energy_in_slots(intervals, self._starts(clock, channel), self.grid.step, channel, job), job
        )

    def level_from(self, source: MeterSource, name: str | None) -> Further:
        """Read another source, whose times are the household's own unless it says otherwise."""
        zone = self.job.timezone
        job = Job(
            other_columns=(name,) if name else (),
            timezone=zone,
            is_further=True,
            fallback_date_order=self.job.date_order,
        )
        channels, columns = load(source, job)
        channel = _named(name, channels, columns) if name else _only_level(channels)
        found, wall = self._level(channel, job), channel.times.wall
        if np.isnan(found.values).all():
            raise ValueError(
                f"{quoted(channel.name)} runs from {show(wall.min())} to {show(wall.max())}, "
                f"and the meter's readings from {show(self.grid.wall[0])} to {show(self.grid.wall[-1])}"
            )
        return found

    def _own(self, name: str) -> tuple[Channel, Job]:
        channel, job = (
            _named(name, self.channels, self.columns),
            replace(self.job.unrecorded(), is_further=True, parsed={}),
        )
        asked = (channels_called(asked, self.channels) for asked in job.demand_column + job.solar_column)
        if channel in self.used and not any(channel in found for found in asked):
            raise ValueError(
                f"{quoted(channel.name)} was read as demand or solar; if it is neither, pass it to read_meter in "
                "other_columns=, and if it is, in demand_column= or solar_column="
            )
        if channel.times.marks is None and channel.sources & self.used[0].sources:
            job.stamps = self.job.understood.get("stamps", "").partition(" ")[0] or job.stamps
        return channel, job

    def _level(self, channel: Channel, job: Job) -> Further:
        clock, (series,) = read_series([channel], job, are_amounts=False)
        series = replace(series, values=without_markers(series.values, channel.name, job))
        intervals = reading_intervals(series, series.times, bool(marked_at_end([series], [], job)), job)
        return self._further(channel, average(intervals, self._starts(clock, channel), self.grid.step), job)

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

    def _further(self, channel: Channel, values: np.ndarray, job: Job) -> Further:
        # Slots are matched by the instant, so another file's being in UTC is of no concern.
        notes = tuple(note for note in job.notes if note not in (*self.job.notes, UTC_NOTE))
        return Further(channel.name, values, notes, channel.unit.name if channel.unit else None)


def _named(name: str, channels: list[Channel], columns: list[Channel]) -> Channel:
    """A register in the rows, or else a whole column, whether or not it was taken for readings."""
    found, whole = channels_called(name, channels), channels_called(name, columns)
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
