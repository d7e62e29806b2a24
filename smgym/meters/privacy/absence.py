"""The absence test asks whether a meter tells when nobody is at home. It needs no label, for it makes up the trips.

In a copy of the trace, demand falls to the home's night-time base load for weekends and whole weeks. A controller is
played on that as it is. Of three attackers, the one that does best on the training days flags the other days.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import binomtest, rankdata
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from smgym.meters.home.home import Home
from smgym.meters.home.trace import Trace
from smgym.meters.privacy.uncertainty import Columns, Estimate, as_columns, jackknife_slots

FEWEST_DAYS = 28
FALSE_ALARMS = 1 / 50  # of the days at home
# The days away in successive weeks. Few are on the training days, or the home would have no usual day left.
_TRAINING_TRIPS, _TESTED_TRIPS = (2, 0, 0, 2, 0, 0, 0, 7, 0, 2, 0, 0), (2, 7, 2, 2, 0, 2)
_NIGHT_MINUTES = 6 * 60
_USUAL_DAYS = 29  # around a day, with which it is compared
_SATURDAY = 5


class Trips(NamedTuple):
    """Trips are arrays over the trace's days: each day's trip from 1 on, or 0 at home; and whether it is tested on."""

    trip: np.ndarray
    tested: np.ndarray


def has_room_for_trips(trace: Trace) -> bool:
    return trace.count_days(trace.present) >= FEWEST_DAYS


def plan_trips(trace: Trace) -> Trips:
    """Lay trips over the weeks of the training and the held-out days alike."""
    days, firsts = np.unique(trace.day[trace.present], return_index=True)
    # No trip fits into single held-out days, so a short trace has every third week tested on.
    by_day = trace.block_days == 1 and trace.split != "last"
    tested = days // 7 % 3 == 1 if by_day else trace.held_out[trace.present][firsts]
    weekday, trip = np.asarray(trace.time.day_of_week)[trace.present][firsts], np.zeros(len(days), int)
    for part, lengths in ((days[~tested], _TRAINING_TRIPS), (days[tested], _TESTED_TRIPS)):
        weeks = [week for week in np.split(part, np.flatnonzero(np.diff(part // 7)) + 1) if len(week) >= 2]
        for week, length in zip(weeks, itertools.cycle(lengths)):
            first = 0 if length == 7 else min(int(np.argmax(weekday[week] == _SATURDAY)), len(week) - 2)
            trip[week[first : first + length]] = trip.max() + 1
    return Trips(trip, tested)


def on_trips(home: Home) -> Home:
    """Return a copy of the home in which a trip's demand is the median of the training nights' lowest slots."""
    trace, trip, finer = home.trace, plan_trips(home.trace).trip, home.finer_readings
    away = trace.present & (trip[trace.day.clip(max=len(trip) - 1)] > 0)
    nights = trace.training & (trace.time_of_day * trace.slot_minutes < _NIGHT_MINUTES)
    nights = nights if nights.any() else trace.training
    base_kwh = pd.Series(trace.demand_kwh[nights]).groupby(trace.day[nights]).min().median()
    if finer is not None:
        finer = finer.copy()
        finer[away, :, 0] = base_kwh / finer.shape[1]
    demand = np.where(away, base_kwh, trace.demand_kwh)
    return Home(dataclasses.replace(trace, demand_kwh=demand), home.battery, finer_readings=finer)


def absence_columns(trace: Trace, at_home_kwh: np.ndarray, on_trips_kwh: np.ndarray) -> Columns:
    """Attack a controller's readings with the trips. Its readings without them give more days at home.

    Each measure is that of the attacker who is best by it on the training days. A tie goes to the simpler one, since
    the regression has learnt those days.
    """
    trips = plan_trips(trace)
    trip, training = _trips_twice(trips), ~np.tile(trips.tested, 2)
    attackers = list(_attackers_scores(trace.public, trips, (on_trips_kwh, at_home_kwh)))
    by_area = max(attackers, key=lambda scores: _area_under_roc(trip[training] > 0, scores[training]))
    by_catch = max(attackers, key=lambda scores: _trips_caught(trip[training], scores[training]))
    return detection_columns(trips, by_area, by_catch)


def detection_columns(trips: Trips, scores: np.ndarray, alarm_scores: np.ndarray | None = None) -> Columns:
    """Measure the scores of the days with the trips, followed by those without. `alarm_scores` may catch the trips."""
    tested, week = np.tile(trips.tested, 2), np.tile(np.arange(len(trips.trip)) // 7, 2)
    trip, alarm_scores = _trips_twice(trips)[tested], scores if alarm_scores is None else alarm_scores
    area = jackknife_slots(lambda rows: _area_under_roc(trip[rows] > 0, scores[tested][rows]), week[tested])
    caught, count = _trips_caught(trip, alarm_scores[tested]), len(np.unique(trip[trip > 0]))
    # A jackknife would claim no error where every trip is caught. This is the far end of Wilson's interval.
    share, ends = caught / count, binomtest(caught, count).proportion_ci(method="wilson")
    estimates = {"away_auc": area, "away_caught": Estimate(share, float(max(share - ends.low, ends.high - share)))}
    return as_columns(estimates) | {"away_trips": count}


def _attackers_scores(public: Trace, trips: Trips, readings: tuple[np.ndarray, np.ndarray]) -> Iterator[np.ndarray]:
    """Yield each day's score by its mean reading plus solar, by that against the weeks around, and by a regression."""
    days, training = public.day[public.present], ~np.tile(trips.tested, 2)
    inflow = [np.bincount(days, (kwh + public.solar_kwh)[public.present]) / np.bincount(days) for kwh in readings]
    features = np.vstack([_day_features(public, kwh) for kwh in readings])
    regression = make_pipeline(StandardScaler(), LogisticRegression())
    regression.fit(features[training], _trips_twice(trips)[training] > 0)
    for exact in (-np.concatenate(inflow), -features[:, 0], regression.decision_function(features)):
        scores = exact.round(9)  # equal days must tie
        # If it cannot tell a training trip from the same days at home, it has only learnt their weather by chance.
        with_trips, without = scores.reshape(2, -1)[:, ~trips.tested & (trips.trip > 0)]
        yield scores * (with_trips.mean() > without.mean())


def _trips_twice(trips: Trips) -> np.ndarray:
    """Return the trip of each day with the trips, followed by 0 for each day without."""
    return np.append(trips.trip, 0 * trips.trip)


def _trips_caught(trip: np.ndarray, scores: np.ndarray) -> int:
    alarm = scores > np.quantile(scores[trip == 0], 1 - FALSE_ALARMS, method="higher")
    return len(np.unique(trip[alarm & (trip > 0)]))


def _day_features(public: Trace, readings_kwh: np.ndarray) -> np.ndarray:
    """Return `[day, feature]`: the inflow against the weeks around, which is first, and how restless the meter was."""
    slots = pd.DataFrame({"reading": readings_kwh, "inflow": readings_kwh + public.solar_kwh})[public.present]
    days = public.day[public.present]
    late = public.time_of_day[public.present] >= public.period // 2
    inflow = slots["inflow"].groupby(days).mean()
    # A battery carries energy over midnight, which a day from noon to noon sees otherwise.
    from_noon = slots["inflow"].groupby(days + late).mean()
    columns = []
    for share in (0.5, 0.75):
        usual = inflow.rolling(_USUAL_DAYS, center=True, min_periods=1).quantile(share).abs() + 1e-3
        ratio = (inflow / usual).clip(-1, 1.5)
        nights = (
            pd.concat([from_noon, from_noon.shift(-1)], axis=1).reindex(inflow.index).div(usual, axis=0).clip(-1, 1.5)
        )
        neighbours = pd.concat([ratio.shift(1), ratio.shift(-1)], axis=1)
        columns += [ratio, neighbours.min(axis=1), neighbours.max(axis=1), nights.min(axis=1), nights.max(axis=1)]
    unit = slots["inflow"].abs().mean() + 1e-3
    spreads = [slots[name].groupby(days).std() for name in slots] + [slots["reading"].diff().abs().groupby(days).mean()]
    columns += [np.arcsinh(10 * values / unit) for values in (inflow, *spreads)]
    return np.nan_to_num(np.column_stack(columns))


def _area_under_roc(away: np.ndarray, scores: np.ndarray) -> float:
    """Return the chance that a day away outscores a day at home; scikit-learn's takes ten times as long."""
    count = np.count_nonzero(away)
    if count in (0, len(away)):
        return np.nan
    return float((rankdata(scores)[away].mean() - (count + 1) / 2) / (len(away) - count))
