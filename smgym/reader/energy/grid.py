"""This module turns the channels that have a role into kWh on one grid of slots."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from smgym.reader.channels.channel import Channel, Columns
from smgym.reader.common import ENERGY_ROLES, Context, counted, flag, quoted, words
from smgym.reader.energy.clock import Clock
from smgym.reader.energy.intervals import Intervals, all_times, grid_edges, grid_step, spread
from smgym.reader.energy.outliers import usual_power, without_outliers
from smgym.reader.energy.series import Series, read_series
from smgym.reader.energy.spans import intervals_of
from smgym.reader.tables.stamps import HOUR

_FAR_ABOVE_A_HOME_KW = 40.0


@dataclass(frozen=True, eq=False)
class Grid:
    starts: np.ndarray  # of the slots, in elapsed seconds
    step: float
    clock: Clock
    kwh: dict[Channel, np.ndarray]

    @property
    def wall(self) -> np.ndarray:
        return self.clock.wall(self.starts)

    @property
    def time(self) -> np.ndarray:
        return np.round(self.wall * 1000).astype("datetime64[ms]").astype("datetime64[ns]")


def energy_on_grid(columns: Columns, context: Context) -> Grid:
    """Read the columns onto slots as long as the readings of demand, or of what the grid gave."""
    clock, series = read_series(list(columns), context)
    intervals = energy_intervals(series, columns, clock, context)
    parts = list(intervals.values())
    roles = [str(columns[channel].role) for channel in intervals]
    is_leading = [role == roles[0] or (role.endswith("home") and roles[0] != "demand") for role in roles]
    step = grid_step(np.concatenate([part.end - part.start for part in compress(parts, is_leading)]))
    edges = grid_edges(parts, step, float(clock.wall(parts[0].start[:1])[0] - parts[0].start[0]))
    kwh = {channel: np.full(len(edges) - 1, np.nan) for channel in columns}
    for channel, found in intervals.items():
        is_held = columns[channel].readings == "held"  # then a long reading is no smoother than the truth
        kwh[channel] = energy_in_slots(found, edges[:-1], step, channel, context.scratch() if is_held else context)
    return Grid(edges[:-1], step, clock, kwh)


def energy_columns(columns: Columns) -> Columns:
    """Return the columns that have a role in the balance, with those that set the length of a slot first."""
    return {channel: column for role in ENERGY_ROLES for channel, column in columns.items() if column.role == role}


def energy_intervals(
    series: list[Series], columns: Columns, clock: Clock, context: Context
) -> dict[Channel, Intervals]:
    """Return the kWh of each reading, and the time that it covers."""
    stamps, intervals = all_times(part.times for part in series), {}
    for part in series:
        channel, column = part.channel, columns[part.channel]
        unit, name = words.UNITS[str(column.unit)], quoted(channel.name)
        if column.readings == ("cumulative" if unit.is_power else "held"):
            raise ValueError(
                f"{name} cannot be {column.readings} in {unit.name}: a register counts energy, and a state is a power; "
                f"check {flag('unit', 'kWh|Wh|kW|W')} and {flag('readings', 'KIND')}"
            )
        found = intervals_of(part, column, stamps, context)
        if np.isnan(found.values).all():
            continue
        energy = found.values * (found.end - found.start) / HOUR if unit.is_power else found.values
        found = found._replace(values=energy * unit.scale)
        if channel.unit and channel.unit != unit:
            context.note(f"{name} is stated in {channel.unit.name}, but was read in {unit.name} as asked.")
        if (mean := usual_power(found)) > _FAR_ABOVE_A_HOME_KW:
            context.note(
                f"{name} averages {mean:,.0f} kW, far more than a home; check {flag('unit', 'kWh|Wh|kW|W')} and "
                f"{flag('readings', 'cumulative|interval')}."
            )
        intervals[channel] = without_outliers(found, channel.name, column.readings == "cumulative", clock, context)
    if not intervals:
        name = quoted(series[0].channel.name)
        raise ValueError(f"{name} gives no energy; a register needs two readings in rising order")
    return intervals


def energy_in_slots(
    intervals: Intervals, starts: np.ndarray, step: float, channel: Channel, context: Context
) -> np.ndarray:
    kwh, covered = spread(intervals, starts, step)
    lengths = (intervals.end - intervals.start)[~np.isnan(intervals.values)]
    if (long := lengths[lengths > 1.5 * step]).size:
        context.note(
            f"{counted(len(long), 'reading')} of {quoted(channel.name)} spanning several slots (up to "
            f"{long.max() / HOUR:.3g} h): spread evenly, which keeps the energy but is smoother than the truth."
        )
    if partial := int(((covered > 0) & (covered < 0.9)).sum()):
        context.note(f"{counted(partial, 'slot')} only partly covered by readings of {quoted(channel.name)}.")
    return kwh
