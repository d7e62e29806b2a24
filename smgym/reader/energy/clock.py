"""This module relates a file's wall clock to elapsed time, through the changes for daylight saving."""

from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np
import pandas as pd

from smgym.reader.common import Context, flag, zone_of
from smgym.reader.energy.intervals import all_times
from smgym.reader.tables.stamps import DAY, HOUR, time_text
from smgym.reader.times.columns import Times
from smgym.reader.times.daylight_saving import NIGHT, change_days

_MOST_CHANGES = 4  # of the UTC offset, besides one a month
UTC_NOTE = f"Times of day are UTC. For the household's own, pass {flag('timezone', 'Area/City')}."

_Series = list[tuple[np.ndarray, np.ndarray]]  # the rows and the values of each


@dataclass(frozen=True, eq=False)
class Clock:
    changes: np.ndarray = field(default_factory=lambda: np.zeros(0))  # in elapsed time
    offsets: np.ndarray = field(default_factory=lambda: np.zeros(1))  # before, between and after the changes
    zone: tzinfo | None = None
    is_absolute: bool = False  # elapsed time is UTC

    def wall(self, elapsed: np.ndarray) -> np.ndarray:
        if self.zone:
            return _seconds(_index(elapsed).tz_localize("UTC").tz_convert(self.zone).tz_localize(None))
        return elapsed + self.offsets[np.searchsorted(self.changes, elapsed, side="right")]

    def elapsed_at(self, wall: np.ndarray) -> np.ndarray:
        """Invert `wall`, for times in order: one that comes again is in the second pass of its hour."""
        is_first = ~pd.Index(wall).duplicated()
        if self.zone:
            return _localised(wall, is_first, self.zone)
        sides = np.array([self.offsets[:-1], self.offsets[1:]])
        first, second = (
            wall - self.offsets[np.searchsorted(self.changes + side, wall, side="right")]
            for side in (sides.max(axis=0), sides.min(axis=0))
        )
        return np.where(is_first, first, second)


def _localised(wall: np.ndarray, is_first: np.ndarray, zone: tzinfo) -> np.ndarray:
    return _seconds(_index(wall).tz_localize(zone, ambiguous=is_first, nonexistent=pd.Timedelta(hours=1)))


def _index(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(seconds * 1000).astype("datetime64[ms]"))


def _seconds(index: pd.DatetimeIndex) -> np.ndarray:
    return index.as_unit("ms").asi8 / 1000


def read_clock(parts: list[tuple[Times, np.ndarray]], context: Context) -> tuple[Clock, list[np.ndarray]]:
    """Find the elapsed time of each row of each series, NaN if the clock skipped it. Rows are oldest first."""
    edges = np.cumsum([0, *(len(values) for _, values in parts)])
    series = [(np.arange(len(values)) + first, values) for (_, values), first in zip(parts, edges[:-1], strict=True)]
    wall = np.concatenate([times.wall for times, _ in parts])
    offset = np.concatenate([_offsets(times, values, context) for times, values in parts])
    clock, elapsed = _read_clock(wall, offset, series, context)
    return clock, np.split(elapsed, edges[1:-1])


def _offsets(times: Times, values: np.ndarray, context: Context) -> np.ndarray:
    """Return each row's offset from UTC. One that states none gets that of the file's zone, if it has one."""
    wall, is_filled = times.wall, ~np.isnan(values)
    if not times.zone or not np.isnan(times.offset).any():
        return times.offset
    offset = wall - _from_zone(wall, [(np.arange(len(wall)), values)], zone_of(times.zone))
    if len(np.unique((wall - offset)[is_filled])) < len(np.unique(wall[is_filled])):
        context.note(f"The times go through an hour that {times.zone} skips, so they were read as its standard time.")
        offset = offset.min()
    return np.where(np.isnan(times.offset), offset, times.offset)


def _read_clock(wall: np.ndarray, offset: np.ndarray, series: _Series, context: Context) -> tuple[Clock, np.ndarray]:
    zone, is_stated = zone_of(context.layout.timezone) if context.layout.timezone else None, ~np.isnan(offset)
    stamps = all_times(wall[rows[~np.isnan(values)]] for rows, values in series)
    step = float(np.quantile(np.diff(stamps), 0.5, method="lower")) if len(stamps) > 1 else HOUR
    # Longer slots follow the wall clock, and a day is a slot however long it is. A price starts at an instant.
    if step > HOUR and not (context.is_price_file and is_stated.all()):
        context.understood["clock"] = "as written"
        if zone and is_stated.all() and (wall % DAY).any():
            context.understood["clock"], wall = f"converted to {zone}", Clock(zone=zone).wall(wall - offset)
        return Clock(), wall
    if zone:
        context.understood["clock"] = f"{'converted to' if is_stated.all() else 'local time in'} {zone}"
        local = np.nan if is_stated.all() else _from_zone(wall, series, zone)
        return Clock(zone=zone, is_absolute=True), np.where(is_stated, wall - offset, local)
    if is_stated.all():
        return _from_offsets(wall - offset, offset, context), wall - offset
    if is_stated.any() and not offset[is_stated].any():
        raise ValueError(
            f"some of the times are in UTC and others in no stated zone; pass {flag('timezone', 'Area/City')}"
        )
    context.understood["clock"] = "local time"
    return _from_pattern(wall, stamps, step, series, context)


def _from_offsets(elapsed: np.ndarray, offset: np.ndarray, context: Context) -> Clock:
    context.understood["clock"] = "local time with UTC offsets" if offset.any() else "UTC"
    if not offset.any():
        context.note(UTC_NOTE)
    order = np.argsort(elapsed, kind="stable")
    firsts = order[np.flatnonzero(np.diff(offset[order], prepend=np.inf))]
    if len(firsts) > _MOST_CHANGES + np.ptp(elapsed) / (30 * DAY):
        raise ValueError(f"the times are in several zones at once; pass {flag('timezone', 'Area/City')}")
    return Clock(elapsed[firsts[1:]], offset[firsts], is_absolute=True)


def _from_zone(wall: np.ndarray, series: _Series, zone: tzinfo) -> np.ndarray:
    """Return elapsed times. Of a time that comes twice, the last row is the second pass, as is any that differs."""
    is_first = np.ones(len(wall), dtype=bool)
    for rows, values in series:
        times = pd.Index(wall[rows])
        is_again = times.duplicated()
        if is_again.any():
            differs = values != pd.Series(values).groupby(times).transform("first").to_numpy()
            is_first[rows] = ~is_again | (times.duplicated(keep="last") & ~differs)
    return _localised(wall, is_first, zone)


def _from_pattern(
    wall: np.ndarray, stamps: np.ndarray, step: float, series: _Series, context: Context
) -> tuple[Clock, np.ndarray]:
    """Take an hour that is repeated or skipped, in a night when clocks change, for a clock change."""
    forward, back = change_days(np.unique(stamps // DAY) * DAY)
    skipped = [hour for day in forward if (hour := _skipped_hour(stamps, day, step)) is not None]
    repeated: dict[float, float] = {}
    is_second = np.zeros(len(wall), dtype=bool)
    for rows, values in series:
        times = wall[rows]
        at_night = np.flatnonzero((times % DAY < NIGHT) & np.isin(times // DAY * DAY, back))
        for day, night in pd.Series(at_night).groupby(times[at_night] // DAY):
            night = night.to_numpy()
            second = _second_pass(times[night], values[night], step)
            if second.any():
                is_second[rows[night[second]]] = True
                start = times[night[second]].min()
                repeated.setdefault(day, start if start % step == 0 else start // HOUR * HOUR)
    # Each event: the first time on the wall clock that is wholly past it, and how far the clock moved.
    events = sorted([(hour + HOUR, HOUR) for hour in skipped] + [(hour + HOUR, -HOUR) for hour in repeated.values()])
    past, moves = np.array(events).reshape(-1, 2).T
    offsets = np.concatenate([[0], np.cumsum(moves)])
    elapsed = wall - offsets[np.searchsorted(past, wall, side="right")] + HOUR * is_second
    for hour in skipped:
        elapsed[(wall >= hour) & (wall < hour + HOUR)] = np.nan
    for hours, what in ((skipped, "skips"), (list(repeated.values()), "repeats")):
        if hours:
            context.note(
                f"The clock {what} the hour from {', '.join(map(time_text, sorted(hours)[:6]))} for daylight saving."
            )
    return Clock((past - np.where(moves > 0, offsets[1:], offsets[:-1])) // HOUR * HOUR, offsets), elapsed


def _skipped_hour(stamps: np.ndarray, day: float, step: float) -> float | None:
    night = stamps[slice(*np.searchsorted(stamps, [day, day + NIGHT]))]
    gaps = np.diff(night)
    if len(gaps) < 2:
        return None
    widest = gaps.argmax()
    usual = np.median(np.delete(gaps, widest))
    if usual <= max(step, HOUR) and HOUR + usual / 2 < gaps[widest] < HOUR + 1.5 * usual:
        return float(night[widest + 1] - HOUR)
    return None


def _second_pass(times: np.ndarray, values: np.ndarray, step: float) -> np.ndarray:
    """Mark the rows of one night that go through an hour for the second time."""
    copies = pd.DataFrame({"time": times, "value": values})
    differs = values != copies.groupby("time")["value"].transform("first").to_numpy()
    goes_back = times <= np.maximum.accumulate(np.concatenate([[-np.inf], times[:-1]]))
    # In turn: the usual case, rows that are also exported twice, and stamps too irregular to repeat.
    for second in (copies.duplicated("time").to_numpy(), differs & ~np.isnan(values), goes_back):
        if second.any() and HOUR - 1.5 * step <= np.ptp(times[second]) < HOUR and times[second].min() % DAY > 0:
            return second
    return np.zeros(len(times), dtype=bool)
