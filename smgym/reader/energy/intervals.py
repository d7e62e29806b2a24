"""This module works out how long readings last, and shares them among the slots of a grid."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from smgym.reader.common.limits import MAX_SLOTS
from smgym.reader.tables.stamps import DAY, HOUR, MINUTE, time_text

_USUAL_STEPS = np.array([1, 2, 5, 10, 15, 30, *(MINUTE * np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 360, 1440]))])
_STEADY_RUN = 6  # this many equal gaps in a row are a step, and not readings that were lost
_INSTANT = 1e-4  # seconds; stamps are whole milliseconds


class Intervals(NamedTuple):
    """Intervals holds readings with their spans, in time order and not overlapping."""

    start: np.ndarray
    end: np.ndarray
    values: np.ndarray  # NaN where missing


def _usual_step(seconds: float) -> float:
    return float(_USUAL_STEPS[np.abs(np.log(_USUAL_STEPS / seconds)).argmin()])


def commonest(values: np.ndarray) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])


def all_times(parts: Iterable[np.ndarray]) -> np.ndarray:
    """Return the distinct times in order. A stable sort is quick on runs that are in order already."""
    times = np.sort(np.concatenate(list(parts)), kind="stable")
    return times[np.diff(times, prepend=-np.inf) > 0]


def without_jitter(times: np.ndarray) -> np.ndarray:
    """Move stamps that are all a moment off a regular step, as a logger's are, onto it."""
    if len(times) < 3:
        return times
    step = _usual_step(float(np.median(np.diff(times))))
    snapped = np.round(times / step) * step
    is_near = np.abs(times - snapped).max() <= min(0.1 * step, MINUTE)
    return snapped if is_near and (np.diff(snapped) > 0).all() else times


def reading_lengths(times: np.ndarray, marks_end: bool) -> tuple[np.ndarray, bool]:
    """Return how long each reading lasts, and whether the stamps keep to a step.

    A reading lasts up to its neighbour, but no longer than the step in force: beyond that is a hole.
    """
    gaps = np.round(np.diff(times), 3)
    run = np.cumsum(np.diff(gaps, prepend=np.nan) != 0)
    usual = commonest(gaps)
    is_step = (np.bincount(run)[run] >= _STEADY_RUN) | (gaps == usual)
    # A solar log with no rows at night has many equal gaps, but they are far too long to be its step.
    is_step &= gaps <= max(HOUR, 4 * usual)
    is_regular = bool(is_step.mean() >= 0.5 or (gaps % usual == 0).all()) and usual >= 1
    is_regular &= bool(np.mean(np.abs(gaps / usual - 1.15) < 0.149) < 0.05)  # not 6, 7, 6, 6, 7 seconds
    if is_regular:
        steps = pd.Series(np.where(is_step, gaps, np.nan)).ffill().bfill().to_numpy()
        lengths = np.minimum(gaps, steps)
    else:
        lengths = np.where(gaps <= 3 * np.quantile(gaps, 0.95, method="lower"), gaps, np.median(gaps))
    return (np.append(lengths[0], lengths) if marks_end else np.append(lengths, lengths[-1])), is_regular


def grid_step(lengths: np.ndarray) -> float:
    """Return the step that covers most of the time; for irregular readings, the nearest usual one."""
    lengths = np.sort(np.round(lengths, 3))
    lengths = np.minimum(lengths, np.clip(lengths[len(lengths) // 2], HOUR, DAY))
    covered = np.cumsum(lengths)
    step = float(lengths[np.searchsorted(covered, covered[-1] / 2)])
    is_kept_to = step * (lengths == step).sum() >= covered[-1] / 3 and DAY % step == 0 and step % 1 == 0
    return step if is_kept_to else _usual_step(step)


def grid_edges(series: list[Intervals], step: float, offset: float) -> np.ndarray:
    """Return the slots' edges: on the readings' own if they keep to the step, or else on the wall clock's."""
    first, last = min(part.start[0] for part in series), max(part.end[-1] for part in series)
    phases = np.round(series[0].start % step, 3)
    phase = commonest(phases)
    if np.mean(phases == phase) < 0.5:
        phase = -offset % step
    origin = np.floor((first - phase) / step + 1e-6) * step + phase
    count = int(np.ceil((last - origin) / step - 1e-6))
    if count > MAX_SLOTS:
        raise ValueError(
            f"the readings run from {time_text(first)} to {time_text(last)}, which is {count:,} slots of {step:g} s; "
            f"the limit is {MAX_SLOTS:,}. Correct a wrong date, or split the file"
        )
    return origin + step * np.arange(count + 1)


def spread(intervals: Intervals, starts: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Share each interval's energy evenly over its time. Return each slot's energy and the share covered."""
    (start, end, energy), slot, overlap = _pieces(intervals, starts, step)
    covered = np.bincount(slot, overlap, len(starts)) / step
    return np.where(covered > 0, np.bincount(slot, energy * (overlap / (end - start)), len(starts)), np.nan), covered


def average(intervals: Intervals, starts: np.ndarray, step: float) -> np.ndarray:
    """Return the mean of the intervals' values over the part of each slot that they cover."""
    pieces, slot, overlap = _pieces(intervals, starts, step)
    covered = np.bincount(slot, overlap, len(starts))
    # Taken from the slot's first value, the mean of a level that holds still is exact.
    first = np.full(len(starts), np.nan)
    first[slot[::-1]] = pieces.values[::-1]
    return first + np.bincount(slot, (pieces.values - first[slot]) * (overlap / covered[slot]), len(starts))


def _pieces(intervals: Intervals, starts: np.ndarray, step: float) -> tuple[Intervals, np.ndarray, np.ndarray]:
    """Return, for each overlap of a reading and a slot, the reading, the slot and the seconds that they share."""
    start, end, energy = (part[~np.isnan(intervals.values)] for part in intervals)
    first = np.searchsorted(end, starts + _INSTANT)
    counts = np.maximum(np.searchsorted(start, starts + step - _INSTANT) - first, 0)
    slot = np.repeat(np.arange(len(starts)), counts)
    reading = np.arange(len(slot)) + (first - (np.cumsum(counts) - counts))[slot]
    start, end, begins = start[reading], end[reading], starts[slot]
    return Intervals(start, end, energy[reading]), slot, np.minimum(end, begins + step) - np.maximum(start, begins)
