"""This module makes an attacker's features. It works after the event, so its windows reach into the future too."""

import numpy as np
import pandas as pd

from smgym.meters.home.trace import Trace

_UNKNOWN = -1.0


def basic_features(public: Trace, readings_kwh: np.ndarray | None) -> np.ndarray:
    """Return `[slot, feature]`: the clock, what is public of solar and prices and, if given, the readings nearby."""
    solar = pd.Series(public.solar_kwh)
    angle = 2 * np.pi * public.time_of_day / public.period
    columns = [public.time_of_day, np.sin(angle), np.cos(angle), public.time.day_of_week >= 5]
    columns += [solar.shift(lag) for lag in range(-2, 3)] + [_around(solar, 12).mean()]
    for price in map(pd.Series, (public.price, public.export_price)):
        if price.groupby(public.time_of_day).nunique().max() > 1:  # or else the clock tells it
            columns += [price, price - _around(price, public.period // 2).mean()]
    if readings_kwh is not None:
        draw = pd.Series(readings_kwh)
        # All that flows in is used sooner or later, so its means tell of demand and of the battery's level.
        inflow = draw + solar
        columns += [draw.shift(lag) for lag in range(-3, 4)] + [draw.diff(1), draw.diff(-1)]
        columns += [inflow.shift(lag) for lag in range(-1, 2)] + [_around(inflow, n).mean() for n in (2, 6, 12, 36)]
        for slots in (3, 6, 12):
            mean = inflow.rolling(slots, min_periods=1).mean()
            columns += [mean.shift(1), mean.shift(-slots)]
    return np.nan_to_num(np.column_stack(columns).astype(float), nan=_UNKNOWN)


def pattern_features(public: Trace, readings_kwh: np.ndarray | None) -> np.ndarray:
    """Return features to find appliances and absence: how restless the meter is, and when it rises and falls."""
    columns = [public.time.day_of_week]
    if readings_kwh is not None:
        inflow, change = pd.Series(readings_kwh + public.solar_kwh), pd.Series(readings_kwh).diff()
        columns += [inflow.shift(lag) for lag in (-6, -5, -4, 4, 5, 6)]
        for reach in (1, 3, 8, max(public.period // 2, 1)):
            window = _around(inflow, reach)
            columns += [window.std(), window.max(), inflow - window.min()]
        index = pd.Series(np.arange(len(change)))
        for moved in (change > 0, change < 0):
            columns += [index - index.where(moved).ffill(), index.where(moved).bfill() - index]
    return np.nan_to_num(np.column_stack(columns).astype(float), nan=_UNKNOWN)


def _around(values: pd.Series, reach: int) -> "pd.api.typing.Rolling":
    return values.rolling(2 * reach + 1, center=True, min_periods=1)
