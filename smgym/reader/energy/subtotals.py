"""This module finds the rows that add up other rows of their series, and so are no readings."""

import numpy as np
import pandas as pd

from smgym.reader.energy.intervals import all_times, commonest
from smgym.reader.tables.stamps import DAY, MINUTE
from smgym.reader.times.columns import Times
from smgym.reader.times.daylight_saving import NIGHT, change_days

_PERIODS = ("h", "D", "W", "M", "Y", "all")
_ROUNDING, _ROUNDING_OF_MANY = 0.003, 0.01  # how far a total may be from the sum of its rounded readings
_MOST_LEVELS = 5  # of totals within totals
_FEWEST_PARTS, _FEWEST_PARTS_ALONE = 2, 6  # chance matters more for a row that has its time to itself


def total_rows(times: Times, values: np.ndarray, are_amounts: bool) -> np.ndarray:
    """Mark the rows of totals. What is no amount, such as a price, has means over longer spans, but no sums."""
    is_total = np.zeros(len(values), dtype=bool)
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) > 2 and times.length is not None:
        starts = times.wall - np.nan_to_num(times.length) * (times.marks == "end")
        is_total[rows] = _spans_others(starts[rows], times.length[rows])
        rows = rows[~is_total[rows]]
    if len(rows) > 2 and are_amounts:
        is_total[rows] = _sums_others(times.wall[rows], np.abs(values[rows]))
    return is_total


def _spans_others(start: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Mark the intervals within which a much shorter one starts."""
    spans = np.zeros(len(start), dtype=bool)
    if not (gaps := np.diff(all_times([start]))).size:
        return spans
    length = np.where(length > 0, length, commonest(gaps))
    order = np.lexsort((-length, start))
    for _ in range(_MOST_LEVELS):
        outer, inner = order[:-1], order[1:]
        is_within = start[inner] + length[inner] / 2 < start[outer] + length[outer]
        found = outer[is_within & (length[inner] <= length[outer] / 1.9)]
        if not found.size:
            break
        spans[found] = True
        order = order[~spans[order]]
    return spans


def _sums_others(wall: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Mark the rows that stand where totals do, and equal the sum of an hour, day, week, month, year or the file.

    Totals stand at the time of a smaller reading, off the step in a day's last minute, or at either end of the file.
    """
    order = np.arange(len(wall)) if (np.diff(wall) > 0).all() else np.lexsort((size, wall))
    wall, size = wall[order], size[order]
    gaps = np.diff(wall, prepend=np.inf)
    is_extra, is_off_step = gaps == 0, gaps < np.median(gaps[gaps != 0])
    is_suspect = (is_extra & (np.diff(size, prepend=0) > 0)) | (is_off_step & (wall % DAY >= DAY - MINUTE))
    is_suspect[[0, -1]] = True
    is_suspect &= is_extra | (size > 3 * np.median(size))  # spares the usual file the work below
    days = wall // DAY * DAY
    is_repeated_hour = np.isin(days, change_days(np.unique(days[is_extra]))[1]) & (days < wall) & (wall < days + NIGHT)
    is_suspect &= ~is_repeated_hour | (is_extra & ~is_repeated_hour).any()  # alone, those are the hour's second pass
    is_total, is_sure = np.zeros((2, len(wall)), dtype=bool)
    for period in _PERIODS if is_suspect.any() else ():
        suspects = np.flatnonzero(is_suspect & ~is_total & (is_extra | (period != "h")))
        is_part = (~is_extra | (is_repeated_hour & (period != "h"))) & ~is_total & (size > 0)
        # A stamp on the edge of two periods may belong to either, for the readings and for the total.
        for keys in (_keys(wall - shift, period) for shift in (0, 1)):
            parts = pd.Series(size[is_part]).groupby(keys[is_part]).agg(["sum", "count"])
            for own in (_keys(wall[suspects] - shift, period) for shift in (0, 1)):
                total, count = parts.reindex(own).to_numpy(dtype=float).T
                is_counted = is_part[suspects] & (keys[suspects] == own)
                has_many = count - is_counted >= _FEWEST_PARTS_ALONE
                rounding = np.where(has_many & is_off_step[suspects], _ROUNDING_OF_MANY, _ROUNDING)
                matches = np.abs(total - (1 + is_counted) * size[suspects]) <= rounding * size[suspects]
                is_sure[suspects] |= matches & has_many
                is_total[suspects] |= matches & (has_many | is_extra[suspects] & (count - is_counted >= _FEWEST_PARTS))
    if 4 * is_total.sum() < (is_suspect & is_extra).sum():  # among many corrections, one is a short sum by chance
        is_total = is_sure
    return is_total[np.argsort(order, kind="stable")]


def _keys(wall: np.ndarray, period: str) -> np.ndarray:
    if period == "all":
        return np.zeros(len(wall), dtype=np.int64)
    seconds = wall + 3 * DAY * (period == "W")  # NumPy's weeks start on Thursday
    return seconds.astype("datetime64[s]").astype(f"datetime64[{period}]").astype(np.int64)
