"""This module assesses a meter's readings: it bounds what they leak, and attacks them. All results come from here."""

from typing import NamedTuple

import numpy as np

from smgym.meters.home.trace import Trace
from smgym.meters.privacy.absence import absence_columns
from smgym.meters.privacy.attacks import Attacker, Losses
from smgym.meters.privacy.bound import LeakageBound, leakage_bound
from smgym.meters.privacy.uncertainty import Columns, as_columns, jackknife


class ShownReadings(NamedTuple):
    """This is what a meter showed, and what else is known of the controller behind it. Arrays are `[slot, ...]`.

    Attributes:
        probability: What the controller gave to each reading; by default it is taken as deterministic.
        own_chances: What the controller's own predictor gave to each, which tightens the bound.
        posteriors: What an attacker who knows the controller's model can work out, which sharpens the attacks.
        netted_kwh: Where a meter shows import and export apart, the smaller of the two; `kwh` is their difference.
        on_trips_kwh: What the meter showed with the trips of the absence test.
    """

    kwh: np.ndarray
    probability: np.ndarray | None = None
    own_chances: np.ndarray | None = None
    posteriors: np.ndarray | None = None
    netted_kwh: np.ndarray | None = None
    on_trips_kwh: np.ndarray | None = None


class Assessment(NamedTuple):
    """An assessment holds the leakage bound and the attacker's losses, for each held-out slot; and the absence test."""

    bound: LeakageBound
    losses: Losses
    absence: Columns


def assess(trace: Trace, readings: ShownReadings, attacker: Attacker | None = None) -> Assessment:
    """Bound and attack the readings on the trace's held-out days. With no attacker there are no losses."""
    log2_probability = None if readings.probability is None else np.log2(readings.probability)
    other_chances = [] if readings.own_chances is None else [readings.own_chances]
    bound = leakage_bound(trace, readings.kwh, log2_probability, other_chances)
    if readings.netted_kwh is not None:
        # The product of a predictor for each part is a predictor of the pair.
        more = leakage_bound(trace, readings.netted_kwh).bits
        bits = bound.bits + more
        bound = LeakageBound(*jackknife(bits, trace.block[trace.held_out]), bits, bound.common_bits + more)
    losses = {} if attacker is None else attacker.losses(readings.kwh, readings.posteriors, readings.netted_kwh)
    absence = {} if readings.on_trips_kwh is None else absence_columns(trace, readings.kwh, readings.on_trips_kwh)
    return Assessment(bound, losses, absence)


def assessment_columns(attacker: Attacker, own: Assessment, no_meter: Losses, bare_meter: Assessment) -> Columns:
    """Return an assessment as a row's figures, each with its `_error`. Attacks are measured against the other two."""
    trace = attacker.trace
    bound = {"leakage_bound": own.bound.bits, "bits_a_day": own.bound.bits * trace.period}
    estimates = {column: jackknife(bits, trace.block[trace.held_out]) for column, bits in bound.items()}
    return as_columns(estimates) | attacker.columns(own.losses, no_meter, bare_meter.losses) | own.absence
