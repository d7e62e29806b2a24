"""From channels of readings to kWh on one grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smgym.reader.channels.channel import Channel
from smgym.reader.common import Context, counted, flag, listed, quoted, words
from smgym.reader.energy.clock import Clock
from smgym.reader.energy.intervals import Intervals, all_times, grid_edges, grid_step, spread, without_jitter
from smgym.reader.energy.outliers import without_markers, without_outliers
from smgym.reader.energy.registers import looks_cumulative, register_energy
from smgym.reader.energy.series import Series, read_series, reading_intervals
from smgym.reader.guess.stamps import marked_at_end
from smgym.reader.guess.units import scales_to_kilo, unit_kind
from smgym.reader.tables.stamps import HOUR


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


def energy_on_grid(main: list[Channel], rest: list[Channel], context: Context, unused: Sequence[Channel] = ()) -> Grid:
    """Read the channels onto slots as long as the readings of `main`. Those `unused` may show how to read them."""
    channels = list(dict.fromkeys(main + rest))  # self-consumption is in both
    clock, series = read_series(channels, context)
    intervals = energy_intervals(series, clock, list(unused), context)
    parts = list(intervals.values())
    leading = [intervals[channel] for channel in main if channel in intervals] or parts
    step = grid_step(np.concatenate([part.end - part.start for part in leading]))
    edges = grid_edges(parts, step, float(clock.wall(parts[0].start[:1])[0] - parts[0].start[0]))
    kwh = {channel: np.full(len(edges) - 1, np.nan) for channel in channels}
    for channel, found in intervals.items():
        kwh[channel] = energy_in_slots(found, edges[:-1], step, channel, context)
    return Grid(edges[:-1], step, clock, kwh)


def energy_intervals(
    series: list[Series], clock: Clock, unused: list[Channel], context: Context
) -> dict[Channel, Intervals]:
    """The kWh of each reading, and the time that it covers."""
    cumulative = _cumulative(series, context)
    at_end = marked_at_end([part for part in series if part.channel not in cumulative], unused, context)
    stamps = all_times(part.times for part in series)
    intervals, kinds = {}, {}
    for part in series:
        channel = part.channel
        if channel in cumulative:
            found = Intervals(*register_energy(without_jitter(part.times), part.values, channel.name, context))
        else:
            part = replace(part, values=without_markers(part.values, channel.name, context))
            found = reading_intervals(part, stamps, channel in at_end, context)
        lengths = found.end - found.start
        kinds[channel] = unit_kind(channel, channel in cumulative, lengths, unused, context)
        if not np.isnan(found.values).all():
            intervals[channel] = (
                found._replace(values=found.values * lengths / HOUR) if kinds[channel].is_power else found
            )
    if not intervals:
        name = quoted(series[0].channel.name)
        raise ValueError(f"{name} gives no energy; a register needs two readings in rising order")
    scales = scales_to_kilo(intervals, kinds, context)
    return {
        channel: without_outliers(
            found._replace(values=found.values * scales[channel]), channel.name, channel in cumulative, clock, context
        )
        for channel, found in intervals.items()
    }


def _cumulative(series: list[Series], context: Context) -> set[Channel]:
    """Find the channels that are running totals. One that cannot show it goes with the others."""
    if context.readings:
        return {part.channel for part in series if context.readings == "cumulative"}
    verdicts = {}
    for part in series:
        unit = words.UNITS[context.unit] if context.unit else part.channel.unit
        is_named_so = bool(words.CUMULATIVE.search(part.channel.description))
        verdicts[part] = not (part.channel.is_stated or (unit and unit.is_power)) and looks_cumulative(
            part.values, is_named_so
        )
    decided = set(verdicts.values()) - {None}
    for part in (part for part, verdict in verdicts.items() if verdict is None):
        present = part.values[~np.isnan(part.values)]
        rises = np.count_nonzero(np.diff(present) > 0)
        is_high = present.min() > 50 * np.ptp(present) > 0
        if (rises >= 16 and True not in decided) or (not decided and (rises >= 4 or is_high)):
            raise ValueError(
                f"{quoted(part.channel.name)} nearly always rises, so it may be a running total or the energy "
                f"of each interval; pass {flag('readings', 'cumulative|interval')}"
            )
        verdicts[part] = True in decided
    cumulative = [part.channel for part, verdict in verdicts.items() if verdict]
    if cumulative:
        context.note(
            f"Read as a running total, as it keeps rising: {listed(channel.name for channel in cumulative)}. "
            f"If it is not, pass {flag('readings', 'interval')}."
        )
    return set(cumulative)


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
