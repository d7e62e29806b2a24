"""The leakage bound is a ceiling on what any observer learns from the shown readings, for any controller and demand.

    I(demand; readings | clock, solar, prices)  <=  sum over t of E log2[p_t(y_t) / r_t(y_t)]

`p_t` is the probability that the controller gave to the reading that the meter showed, and `r_t` that of any
predictor which sees only what an observer has. A poor predictor loosens the bound, and cannot break it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smgym.meters.home.trace import Trace, watt_hours
from smgym.meters.privacy.own_predictor import checked_chances
from smgym.meters.privacy.predictor import fit_predictor
from smgym.meters.privacy.predictor_features import public_inputs
from smgym.meters.privacy.uncertainty import jackknife

_FITS = 4  # with different seeds, which are averaged
_STEPS, _QUICK_STEPS = 300, 50  # of each fit
_SLOTS_FOR_STEPS = 6000  # with more training slots, the full bound takes more steps
_MOST_QUICK_SLOTS = 12_000
_MIXING_RATE, _MIXING_DRIFT = 0.3, 0.003  # chosen on training days
_UNSEEN_CHANCE, _BACK_OFF, _PARTS_OF_DAY = 1e-3, 10, 6
_MOST_WATT_HOURS = 1e9


class LeakageBound(NamedTuple):
    """This is a bound in bits a slot: the mean of `bits[held-out slot]`, and half the width of its 95 % interval.

    `common_bits` is from the predictor that every controller gets, with no other mixed in.
    """

    value: float
    error: float | None
    bits: np.ndarray
    common_bits: np.ndarray


def leakage_bound(
    trace: Trace,
    readings_kwh: np.ndarray,
    log2_probability: np.ndarray | None = None,
    other_chances: Sequence[np.ndarray] = (),
) -> LeakageBound:
    """Return the bound on the held-out days. All arrays are `[slot]`, and are not read in the trace's gaps.

    Args:
        readings_kwh: What the meter showed; below 0 for export.
        log2_probability: Of the shown reading under the controller; by default it is taken as deterministic.
        other_chances: What other predictors gave to the shown readings. Each must be a distribution over whole
            watt-hours that sees only what an observer has, and was fitted on the training days.
    """
    training, present = trace.training, trace.present
    others = [checked_chances(trace, chances)[trace.held_out] for chances in other_chances]
    public, readings = public_inputs(trace.public), _checked_readings(readings_kwh, present)
    steps = round(_STEPS * max(np.count_nonzero(training) / _SLOTS_FOR_STEPS, 1) ** 0.5)
    # To the fit the held-out days are gaps, so that no feature carries a held-out reading into it.
    predictor = fit_predictor(public.at(training), readings[training], trace.period, steps, _FITS)
    common = predictor(public.at(present), readings[present], trace.held_out[present])
    log2_shown = 0 if log2_probability is None else log2_probability[trace.held_out]
    bits = log2_shown - _log2_mixed(common, others)
    return LeakageBound(*jackknife(bits, trace.block[trace.held_out]), bits, log2_shown - np.log2(common))


def quick_bound(
    trace: Trace,
    readings_kwh: np.ndarray,
    log2_probability: np.ndarray | None = None,
    other_chances: Sequence[np.ndarray] = (),
) -> float:
    """Return a rougher bound, to rank a controller's settings: each half of the training days predicts the other."""
    stride = math.ceil(np.count_nonzero(trace.training) / _MOST_QUICK_SLOTS)
    blocks = np.unique(trace.block[trace.training])[::stride]
    used = trace.training & np.isin(trace.block, blocks)
    public, readings = public_inputs(trace.public).at(used), _checked_readings(readings_kwh, used)[used]
    common, log2_shown = np.empty(len(readings)), 0 if log2_probability is None else log2_probability[used]
    for half in (blocks[::2], blocks[1::2]):
        predicted = np.isin(trace.block[used], half)
        predictor = fit_predictor(public.at(~predicted), readings[~predicted], trace.period, _QUICK_STEPS, 1)
        common[predicted] = predictor(public, readings, predicted)
    return float(np.mean(log2_shown - _log2_mixed(common, [chances[used] for chances in other_chances])))


def counted_bits(trace: Trace, readings_kwh: np.ndarray, log2_probability: np.ndarray, slots: np.ndarray) -> float:
    """Guess the bound, to screen settings by: each reading of `slots` is predicted by counting the others."""
    _, reading = np.unique(watt_hours(readings_kwh[slots]), return_inverse=True)
    last, chance = np.roll(reading, 1), np.full(len(reading), _UNSEEN_CHANCE)
    # Each context backs off to the one before it.
    for context in (0 * last, last, last * _PARTS_OF_DAY + trace.time_of_day[slots] * _PARTS_OF_DAY // trace.period):
        _, pair, together = np.unique(context * len(reading) + reading, return_inverse=True, return_counts=True)
        chance = (together[pair] - 1 + _BACK_OFF * chance) / (np.bincount(context)[context] - 1 + _BACK_OFF)
    return float(np.mean(log2_probability[slots] - np.log2(chance)))


def _checked_readings(readings_kwh: np.ndarray, slots: np.ndarray) -> np.ndarray:
    readings = watt_hours(readings_kwh)
    if not (abs(readings[slots]) <= _MOST_WATT_HOURS).all():
        raise ValueError(f"each slot with demand needs a reading, of at most {_MOST_WATT_HOURS / 1000:g} kWh")
    return readings


def _log2_mixed(common: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """Mix the predictors by how each did on the *earlier* slots, so that the mixture is a predictor too.

    Shares fitted on the training days would favour one that learnt those days by heart. Bayes' rule weighs the
    predictors and their blend, so the total is within `log2(their number)` bits of the best of them.
    """
    if not others:
        return np.log2(common)
    chances = np.column_stack([common, *others])
    chances = np.column_stack([chances, _blended(chances)])
    with np.errstate(divide="ignore"):  # another predictor may rule a reading out
        log2_so_far = np.logaddexp2.reduce(np.log2(chances).cumsum(axis=0), axis=1)
    return np.diff(log2_so_far, prepend=math.log2(chances.shape[1]))


def _blended(chances: np.ndarray) -> np.ndarray:
    """Blend `[slot, predictor]` for predictors that are good at different times: the shares drift back to even."""
    shares = even = np.full(chances.shape[1], 1 / chances.shape[1])
    blend = np.empty(len(chances))
    for slot, chance in enumerate(chances):
        blend[slot] = shares @ chance
        shares = shares + _MIXING_RATE * shares * (chance / blend[slot] - 1)
        shares += _MIXING_DRIFT * (even - shares)
    return blend
