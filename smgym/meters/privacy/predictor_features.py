"""This module makes all that the predictor sees: earlier readings, the clock, the prices and any public solar."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from smgym.meters.home.trace import Trace, watt_hours
from smgym.meters.privacy.marginal import Marginal, fit_marginal

_FREQUENT_VALUES = 12
_FREQUENT_CHANGES = 4
_FEWEST_REPEATS = 5
_LAGS = 4
_HARMONICS = 4
_SPANS = 6  # of running means, from 2 slots to `_LONGEST_DAYS`
_LONGEST_DAYS = 4


class PublicInputs(NamedTuple):
    """This is what an observer is told, `[slot]`. Nothing here comes from the demand."""

    slot: np.ndarray
    time_of_day: np.ndarray
    solar: np.ndarray
    signals: np.ndarray

    def at(self, slots: np.ndarray) -> "PublicInputs":
        return PublicInputs(*(column[slots] for column in self))


class History(NamedTuple):
    """A history has a row for each slot, which is made from the readings before that slot.

    Attributes:
        features: The network's inputs.
        guesses: Readings that may come exactly, such as the last one.
        anchors: Readings near which the next may fall.
    """

    features: np.ndarray
    guesses: np.ndarray
    anchors: np.ndarray

    def at(self, rows: np.ndarray) -> "History":
        return History(*(column[rows] for column in self))


def public_inputs(public: Trace) -> PublicInputs:
    """Return the public inputs. Solar and prices are public for the whole trace, so their features may look ahead."""
    slots = np.arange(len(public.time))
    solar = np.nan_to_num(watt_hours(public.solar_kwh))
    angles = np.outer(2 * np.pi * public.time_of_day / public.period, np.arange(1, _HARMONICS + 1))
    signals = [np.sin(angles), np.cos(angles), public.time.day_of_week >= 5]
    signals += [solar, np.sqrt(solar), _earlier(solar), _earlier(solar[::-1])[::-1]]
    for price in (public.price, public.export_price):
        if np.ptp(price):
            ahead = _running_mean(price[::-1] - price[-1], max(public.period / 4, 1))[::-1] + price[-1]
            signals += [price, price - ahead, np.diff(price, prepend=price[0]), np.diff(price, append=price[-1])]
    return PublicInputs(slots, public.time_of_day, solar, np.column_stack(signals))


@dataclasses.dataclass(frozen=True, eq=False)
class ReadingCounts:
    """This is what the training days' readings say by counting alone, in watt-hours.

    Attributes:
        marginal: Of the readings that differ from the one before.
        values, changes: The most frequent readings, and differences from the one before.
        usual_inflow: Mean reading plus solar, `[time of day]`.
    """

    marginal: Marginal
    values: np.ndarray
    changes: np.ndarray
    usual_inflow: np.ndarray

    def history(self, public: PublicInputs, readings: np.ndarray) -> History:
        """Return each slot's history. `readings` has no NaN: gaps are the jumps in `public.slot`."""
        period, solar, usual = len(self.usual_inflow), public.solar, self.usual_inflow[public.time_of_day]
        lags = [_earlier(readings, lag) for lag in range(1, _LAGS + 1)]
        last, day_before = lags[0], _earlier(readings, period)
        level_before = lags[1][_latest(last != lags[1])]
        same_inflow = _earlier(readings + solar) - solar
        since_gap = np.arange(len(last)) - _latest(np.diff(public.slot, prepend=-2) > 1)
        # What comes in beyond the usual goes into the battery, or meets an unusual demand.
        slot_energy = 1 + abs(self.usual_inflow).mean()
        surplus, coming = _earlier(readings + solar - usual) / slot_energy, (last + solar - usual) / slot_energy

        spans = np.geomspace(2, max(_LONGEST_DAYS * period, 2**_SPANS), _SPANS)
        ranked = np.column_stack([*lags, day_before, level_before, same_inflow, usual - solar])
        columns = [public.signals, usual, last, 1 / (1 + since_gap), self.marginal.log_odds(ranked)]
        columns += [lag[:, None] == self.values for lag in lags[:2]]
        columns += [np.sign(newer - older) for newer, older in itertools.pairwise(lags)]
        columns += [_running_mean(series, span) for series in (last, surplus) for span in spans]
        columns += [_running_mean(last != lags[1], span) for span in spans[1::2]]
        columns += _since_changes(last - lags[1], surplus, coming)
        fixed = np.broadcast_to(self.values, (len(last), len(self.values)))
        guesses = np.column_stack([last, level_before, day_before, same_inflow, fixed, last[:, None] + self.changes])
        return History(np.column_stack(columns), guesses, np.column_stack([last, same_inflow, usual - solar]))


def _since_changes(change: np.ndarray, surplus: np.ndarray, coming: np.ndarray) -> list[np.ndarray]:
    """Return features that tell the charge: a rule changes its reading near a limit, so the surplus since counts.

    `change` and `surplus` are the slot before's, and `coming` is the surplus if the reading stays.
    """
    indices, total = np.arange(len(change)), surplus.cumsum()
    began, rose, fell = (_latest(events) for events in (change != 0, change > 0, change < 0))
    run, direction, gathered = indices - began + 1, np.sign(change[began]), total - total[began]
    signed = [coming, np.arcsinh(gathered), np.arcsinh(gathered + coming), np.log(run), run == 1, run == 2]
    columns = [*signed, *(direction * column for column in signed), abs(coming), np.arcsinh(abs(gathered))]
    columns += [direction, change[began], np.log1p(_earlier(run)[began])]
    for event in (rose, fell):
        columns += [np.log1p(indices - event), np.arcsinh(total - total[event])]
    return columns


def count_readings(public: PublicInputs, readings: np.ndarray, period: int) -> ReadingCounts:
    change = np.diff(readings, prepend=np.nan)
    changed = readings[change != 0]
    inflow = readings + public.solar
    # One made-up slot at the overall mean covers a time of day that was never seen.
    sums, counts = (np.bincount(public.time_of_day, weights, period) for weights in (inflow, None))
    return ReadingCounts(
        fit_marginal(changed),
        np.union1d(_frequent(changed, _FREQUENT_VALUES), 0),
        _frequent(change[abs(change) > 0], _FREQUENT_CHANGES),
        (sums + inflow.mean()) / (counts + 1),
    )


def _frequent(series: np.ndarray, most: int) -> np.ndarray:
    values, counts = np.unique(series, return_counts=True)
    order = np.argsort(-counts, kind="stable")[:most]
    return values[order][counts[order] >= max(_FEWEST_REPEATS, len(series) / 100)]


def _earlier(series: np.ndarray, lag: int = 1) -> np.ndarray:
    return np.append(np.zeros(lag), series)[: len(series)]


def _latest(events: np.ndarray) -> np.ndarray:
    """Return the index of the latest event up to each index, or 0."""
    return np.maximum.accumulate(np.arange(len(events)) * events)


def _running_mean(series: np.ndarray, span: float) -> np.ndarray:
    return lfilter([1 / span], [1, 1 / span - 1], series)
