"""The policy of `neural-dp` is the predictor's odds times `exp(-nats_per_money * bill - value of what is left)`.

One pass of the value network gives, for every column of reading, a polynomial in the charge that the reading leaves.
"""

import math
from typing import Any, Self

import numpy as np
from numba.extending import register_jitable
from numpy.polynomial.chebyshev import chebval
from scipy.special import softmax

from smgym.meters.env.features import FEATURES, public_features
from smgym.meters.env.scales import Scales, escape_chance, escape_draw, feasible_levels
from smgym.meters.env.slot_table import DEMAND, EXPORT_PRICE, PRICE, SOLAR
from smgym.meters.home.battery import Battery, draw_range, serve, slot_bill
from smgym.meters.learners.learned import Policy, RuleState
from smgym.meters.learners.networks import Network, stored_network
from smgym.meters.learners.training_home import TrainingHome
from smgym.support.archive import Archive
from smgym.support.jit import compiled_in_place

TERMS = 8  # of Chebyshev's series
FLOOR = 3e-4  # of the predictor's probability is spread evenly, so that every reading is possible
_LEAST_WEIGHT = 0.002  # at 0 money would be worth infinitely many bits


class SoftValuePolicy(Policy):
    """Two networks give the predictor's logits, and coefficients `[term, column]` in nats.

    With foreknowledge those are the values', in the charge that a reading leaves. With none they are the plan's tilt
    itself, in the charge before the slot.
    """

    kind = "neural-dp"

    def __init__(self, trained_on: TrainingHome, predictor: Network, series: Network) -> None:
        self._scales, self._predictor, self._series = trained_on.scales, predictor, series
        self._plans_ahead = not trained_on.battery.foreknowledge
        self._rate = nats_per_money(trained_on.scales, trained_on.privacy_weight)

    @classmethod
    def from_archive(cls, archive: Archive, trained_on: TrainingHome) -> Self:
        columns = len(trained_on.scales.levels) + 1
        predictor = stored_network(archive, "predictor", public_features(trained_on.scales.net_load), columns)
        name = "values" if trained_on.battery.foreknowledge else "plan"
        return cls(trained_on, predictor, stored_network(archive, name, FEATURES, TERMS * columns))

    def store(self, archive: Archive) -> None:
        self._predictor.store(archive, "predictor")
        self._series.store(archive, "plan" if self._plans_ahead else "values")

    def predict(self, features: np.ndarray, minutes: np.ndarray, last_columns: np.ndarray) -> np.ndarray:
        shares = softmax(self._predictor(features), axis=1)
        return (1 - FLOOR) * shares + FLOOR / shares.shape[1]

    def tilt(self, battery: Battery, features: np.ndarray, stored: float, state: RuleState) -> np.ndarray:
        series = self._series(features).astype(np.float32).reshape(1, TERMS, -1)
        if self._plans_ahead:
            return chebval(stretched(stored / battery.capacity_kwh), series[0].astype(float))
        tilts = np.empty((1, 1, series.shape[2]))
        fill_tilts(self._scales, battery, self._rate, state.row[None], np.array([[stored]]), series, tilts)
        return tilts[0, 0]


def nats_per_money(scales: Scales, privacy_weight: float) -> float:
    return math.log(2) * (1 - privacy_weight) / max(privacy_weight, _LEAST_WEIGHT) / scales.bill_unit


@register_jitable
def stretched(charge: Any) -> Any:
    """Map a charge from 0 to 1 to the polynomials' argument from -1 to 1, with room at the ends, where values bend."""
    return np.sqrt(charge) - np.sqrt(1 - charge)


def charge_at(argument: np.ndarray) -> np.ndarray:
    """Return the charge at an argument, which is the inverse of `stretched`."""
    return (1 + argument * np.sqrt(2 - argument**2)) / 2


@register_jitable
def draw_of(scales: Scales, column: int, least: float, most: float) -> float:
    planned = scales.levels[column] if column < len(scales.levels) else escape_draw(scales, least, most)
    return min(max(planned, least), most)


@compiled_in_place
def fill_tilts(
    scales: Scales,
    battery: Battery,
    rate: float,
    rows: np.ndarray,
    stored: np.ndarray,
    series: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write `out[copy, case, column]` for the slots `rows[copy]` and the batteries `stored[copy, case]`.

    It is the log of the factor on the predictor's odds: minus infinity for a reading that cannot be shown.
    """
    escape = len(scales.levels)
    for copy in range(len(rows)):
        demand, solar = rows[copy, DEMAND], rows[copy, SOLAR]
        for case in range(stored.shape[1]):
            before = stored[copy, case]
            least, _, most = draw_range(battery, before, demand, solar)
            first, end = feasible_levels(scales, least, most)
            if first >= end:
                first, end = escape, escape + 1
            for column in range(escape + 1):
                out[copy, case, column] = -np.inf
            for column in range(first, end):
                draw = draw_of(scales, column, least, most)
                left, _, given, _ = serve(battery, before, demand, solar, draw)
                # Stored energy is valued here, outside the discount, which would otherwise pay for an empty battery.
                bill = slot_bill(battery, rows[copy, PRICE], rows[copy, EXPORT_PRICE], draw, given)
                bill -= scales.stored_value * (left - before)
                argument, later, latest = stretched(left / battery.capacity_kwh), 0.0, 0.0
                for term in range(TERMS - 1, 0, -1):  # Clenshaw's recurrence
                    later, latest = series[copy, term, column] + 2 * argument * later - latest, later
                out[copy, case, column] = -rate * bill - (series[copy, 0, column] + argument * later - latest)
                if column == escape:
                    out[copy, case, column] += math.log(escape_chance(scales, draw))
