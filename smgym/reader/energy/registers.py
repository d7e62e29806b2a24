"""This module turns a cumulative register into the energy between its readings."""

import numpy as np

from smgym.reader.common import Context, counted, flag, quoted
from smgym.reader.tables.stamps import time_text

_LOOKAHEAD = 2000  # readings within which a false dip must recover
_LONGEST_SPIKE = 3


def register_energy(
    times: np.ndarray, values: np.ndarray, is_net: bool, name: str, context: Context
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the start, end and energy of the intervals between a register's sound readings."""
    present = ~np.isnan(values)
    times, values = times[present], values[present]
    falls = np.diff(values) < 0
    if is_net and 2 * np.count_nonzero(falls[1:] & falls[:-1]) > falls.sum():  # it runs back while the home exports
        return times[:-1], times[1:], np.diff(values)
    if len(falls) > 20 and falls.mean() > 0.4:
        raise ValueError(f"{quoted(name)} falls too often for a running total; check {flag('readings', 'interval')}")
    false = (values < 0) & (np.mean(values < 0) < 0.25)  # as when a daily total is reset a moment before its parts
    false[~false] = _false_readings(values[~false])
    if false.any():
        context.note(
            f"Register {quoted(name)}: left out {counted(int(false.sum()), 'reading')} in a dip or spike "
            f"that the next readings undo, from {time_text(times[false][0])}."
        )
        times, values = times[~false], values[~false]
    energy, length = np.diff(values), np.diff(times)
    if (energy > 0).any():
        rate = energy / length
        high_rise, high_rate = (np.quantile(part[energy > 0], 0.9, method="lower") for part in (energy, rate))
        falls, leaps = energy < 0, (energy > 200 * high_rise) & (rate > 200 * high_rate)
        # After a reset the register shows what was used since; after a change of meter that is unknown.
        restarts = falls & (values[1:] <= 5 * high_rate * length) & (values[1:] >= 0)
        energy = np.where(restarts, values[1:], np.where(falls | leaps, np.nan, energy))
        for where, what in (
            (restarts, "restarts from zero {}"),
            (np.isnan(energy), "jumps to another level {}; the energy across a jump counts as missing"),
        ):
            if where.any():
                when = f"{counted(int(where.sum()), 'time')}, from {time_text(times[1:][where][0])}"
                context.note(f"Register {quoted(name)} {what.format(when)}.")
    return times[:-1], times[1:], np.where(energy < 0, np.nan, energy)


def _false_readings(values: np.ndarray) -> np.ndarray:
    """Mark the dips and spikes after which the register carries on from where it was."""
    false = np.zeros(len(values), dtype=bool)
    for fall in np.flatnonzero(np.diff(values) < 0) + 1:
        if false[fall]:
            continue
        top, depth = values[fall - 1], values[fall - 1] - values[fall]
        recovered = np.flatnonzero(values[fall : fall + _LOOKAHEAD] >= top)
        end = fall + recovered[0] if recovered.size else None
        before = values[max(0, fall - 1 - _LONGEST_SPIKE) : fall]
        spike = int((before > values[fall]).sum())
        if spike < len(before) and before[-spike - 1] > 0 and (end is None or end - fall > spike):
            false[fall - spike : fall] = True
        elif end is not None and (depth < 0.01 * top or values[end] - values[end - 1] > depth / 2 > values[end] - top):
            false[fall:end] = True  # a reset would climb back by degrees, and this came back at once
    return false
