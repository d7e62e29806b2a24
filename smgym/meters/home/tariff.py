"""A tariff as one price per slot."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from smgym.model.scenario import MAX_PRICE
from smgym.reader import MeterData, level_from, level_of
from smgym.support import checks
from smgym.support.files import PathLike

MINUTES_PER_DAY = 1440
Tariff: TypeAlias = float | Sequence[float] | np.ndarray | Mapping[float, float] | pd.Series
_KWH_IN = {"Wh": 1e-3, "MWh": 1e3}


def slot_prices(price: Tariff, period: int, name: str = "price") -> np.ndarray:
    """The mean price of a kWh in each slot of a day.

    `price` is one number; or a list that divides the day into equal parts; or a mapping from the hour at which
    each price starts to that price, the last of which runs on past midnight.
    """
    values: list[object]
    if isinstance(price, Mapping):
        by_minute = {round(60 * checks.number(f"the hour of a {name}", hour, 0, 24)): price[hour] for hour in price}
        starts = sorted(by_minute)
        values = [by_minute[start] for start in starts]
    else:
        values = list(price) if isinstance(price, list | tuple | np.ndarray) and np.ndim(price) else [price]
        if values and MINUTES_PER_DAY % len(values):
            raise ValueError(f"a list of {len(values)} {name}s does not divide a day into whole minutes")
        starts = [part * MINUTES_PER_DAY // len(values) for part in range(len(values))]
    if not values:
        raise ValueError(f"{name} is empty")
    prices = np.array([checks.number(name, value, -MAX_PRICE, MAX_PRICE) for value in values])
    return prices[np.searchsorted(starts, np.arange(MINUTES_PER_DAY), side="right") - 1].reshape(period, -1).mean(1)


def read_prices(
    meter: MeterData, file: PathLike | pd.DataFrame | None, column: str | None, notes: list[str]
) -> pd.Series:
    """The price of a kWh at each of the meter's readings, from `file` or else the meter's own. Adds to `notes`."""
    found = level_of(meter, str(column)) if file is None else level_from(file, meter, column)
    notes.extend(f"prices: {note}" for note in found.notes)
    if found.unit in _KWH_IN:
        notes.append(f"the prices in {found.name!r} are for a {found.unit}, and were converted to a kWh")
    return pd.Series(found.values / _KWH_IN.get(found.unit or "", 1), pd.DatetimeIndex(meter.frame["time"]))


def dated_prices(prices: pd.Series, starts: pd.DatetimeIndex, slot_minutes: int, name: str = "price") -> np.ndarray:
    """The mean price in the slots that begin at `starts`, or NaN. Both are on the wall clock.

    A price holds until the next, and the last for the usual time between two.
    """
    if not isinstance(prices.index, pd.DatetimeIndex) or prices.index.hasnans or prices.index.nunique() < 2:
        raise ValueError(f"a dated {name} must be a series whose index holds two or more times, and no missing one")
    if not pd.api.types.is_numeric_dtype(prices) or (prices.abs() > MAX_PRICE).any():
        raise ValueError(f"a dated {name} must hold numbers from {-MAX_PRICE:g} to {MAX_PRICE:g}")
    times = _minutes(prices.index.tz_localize(None))
    order = np.argsort(times, kind="stable")
    times, values = times[order], prices.to_numpy(float, na_value=np.nan)[order]
    step = max(int(np.median(np.diff(np.unique(times)))), 1) if times[0] < times[-1] else 1
    total, count, first_minute = np.zeros(len(starts)), np.zeros(len(starts)), _minutes(starts)
    repeated = starts.duplicated()
    for offset in range(0, slot_minutes, math.gcd(step, slot_minutes)):
        minute = first_minute + offset
        latest = np.searchsorted(times, minute, side="right") - 1
        # An hour that the clock repeats has two prices, in the order of its two slots.
        price = values[np.where(repeated, latest, np.searchsorted(times, times[latest]))]
        known = (latest >= 0) & (minute < times[-1] + step) & ~np.isnan(price)
        total, count = total + np.where(known, price, 0), count + known
    return total / np.where(count > 0, count, np.nan)


def _minutes(times: pd.DatetimeIndex) -> np.ndarray:
    return times.to_numpy().astype("datetime64[m]").astype(np.int64)
