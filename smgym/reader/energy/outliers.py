"""This module removes the cells that are no readings: a logger's marks for none, and absurd sizes."""

import numpy as np

from smgym.reader.common import Context, counted, flag, quoted
from smgym.reader.energy.clock import Clock
from smgym.reader.energy.intervals import Intervals
from smgym.reader.tables.stamps import HOUR, time_text

_NO_READING = (-9999, -999.9, -999, -99999, 65535, 2**31 - 1, 2**32 - 1)  # what loggers write for none
_FAR, _FURTHER = 20, 200  # times the upper quartile of a series' power
_PEAK_KW, _LASTING_KW, _LASTING = 40.0, 15.0, 6 * HOUR  # more than a home draws at once, and for hours on end
_FEW, _FEW_SHARE = 3, 0.05


def without_markers(values: np.ndarray, name: str, context: Context) -> np.ndarray:
    is_signed = context.is_extra_column or ((values < 0) & (values != -1)).any()
    lost = np.isin(values, _NO_READING) | ((values == -1) & (not is_signed))
    if lost.any():
        context.note(f"{counted(int(lost.sum()), 'reading')} of {values[lost][0]:g} in {quoted(name)}: missing.")
    return np.where(lost, np.nan, values)


def _power(intervals: Intervals) -> np.ndarray:
    """Return each reading's power. One that is over in a moment shows little, so it counts as of usual length."""
    length = intervals.end - intervals.start
    return np.abs(intervals.values) / (np.maximum(length, np.median(length)) / HOUR)


def _over_upper_quartile(power: np.ndarray) -> np.ndarray:
    # The zeros keep a few cells in a series that is otherwise idle from being their own measure.
    return power / max(np.quantile(np.append(power[power > 0], np.zeros(_FEW)), 0.75, method="lower"), 1e-30)


def _outlying(power: np.ndarray) -> np.ndarray:
    """Mark the readings far above the rest if they are few, or else those that are further still."""
    times = _over_upper_quartile(power)
    is_few = (times > _FAR).sum() <= max(_FEW, _FEW_SHARE * len(power))
    marked = times > (_FAR if is_few else _FURTHER)
    return marked & (marked.sum() <= len(power) / 4)


def usual_power(intervals: Intervals) -> float:
    """Return the mean power, without the readings that stand out, which would otherwise decide the unit."""
    is_usual = ~np.isnan(intervals.values) & ~_outlying(_power(intervals))
    hours = (intervals.end - intervals.start)[is_usual].sum() / HOUR
    return float(np.abs(intervals.values[is_usual]).sum() / hours) if hours else 0.0


def without_outliers(kwh: Intervals, name: str, is_register: bool, clock: Clock, context: Context) -> Intervals:
    """Leave out a few readings far above both the rest and a home's limit, and note any that come near it.

    A register's rise stays if there are readings on both sides to bear it out.
    """
    kw, length = _power(kwh), kwh.end - kwh.start
    if context.layout.max_kw is not None:
        is_absurd, is_doubtful = kw > context.layout.max_kw, np.zeros(len(kw), dtype=bool)
    else:
        limit = np.where(length < _LASTING, _PEAK_KW, _LASTING_KW)
        is_doubtful = (kw > 0.6 * limit) & (_over_upper_quartile(kw) > _FAR)
        is_absurd = (kw > limit) & _outlying(kw)
        is_absurd[1:-1] &= not is_register
    for marked, what in (
        (is_absurd, "left out as absurd"),
        (is_doubtful & ~is_absurd, "kept, though far above the rest"),
    ):
        if marked.any():
            context.note(
                f"{counted(int(marked.sum()), 'reading')} of {quoted(name)} {what}: up to {kw[marked].max():,.0f} kW, "
                f"from {time_text(clock.wall(kwh.start[marked])[0])}. To set the limit, pass {flag('max_kw', 'KW')}."
            )
    return kwh._replace(values=np.where(is_absurd, np.nan, kwh.values))
