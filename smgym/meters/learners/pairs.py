"""Pairs of batteries walk the training days. The two of a pair meet the same demand, solar and prices."""

import numpy as np

from smgym.meters.env.features import FEATURES, feature_norms, forget_slot, new_memory, observe, remember
from smgym.meters.env.scales import Scales
from smgym.meters.env.slot_table import DEMAND, EXPORT_PRICE, MINUTE, PRICE, SOLAR, make_slot_table
from smgym.meters.home.battery import Battery, draw_range, serve
from smgym.meters.home.home import Home
from smgym.meters.learners.soft_values import draw_of
from smgym.support.jit import compiled_in_place

# Demand and solar are scaled at random, and what could tell one day from another is blurred. Otherwise the networks
# would learn the training days by heart.
_SPREAD_OF_LOG_SCALE = np.array([0.18, 0.12])
_HOURS_PER_SCALE = 48
_BLUR = np.array([0 if name.startswith(("clock", "reading")) else 0.2 for name in FEATURES], np.float32)
# Dated prices name a day too, so three pairs in four get those of a day that is up to twelve days away.
_PRICE_SHIFTS = np.insert([sign * days for days in range(1, 13) for sign in (1, -1)], slice(0, None, 3), 0)
_PRICES = [PRICE, EXPORT_PRICE]


class BatteryPairs:
    """Copies `2 * pair` and `2 * pair + 1` are a pair.

    Attributes:
        rows: Each copy's coming slot.
        stored: The kWh in its battery.
    """

    def __init__(self, home: Home, scales: Scales, pairs: int, rng: np.random.Generator) -> None:
        self._scales, self._battery, self._rng = scales, home.battery, rng
        self._table, self._norms = make_slot_table(home.trace, "training").rows, feature_norms(scales)
        # Evenly over the table, so that every update has every season.
        self._positions = ((np.arange(pairs) + rng.random(pairs)) * len(self._table) / pairs).astype(np.int64)
        self._factors = self._new_factors(pairs)
        self._calendar, self._price_shifts = Calendar(self._table[:, MINUTE]), np.resize(_PRICE_SHIFTS, pairs)
        self._memories = np.tile(new_memory(self._norms), (2 * pairs, 1))
        self.stored = home.battery.capacity_kwh * rng.random(2 * pairs)
        self.rows = self._coming_rows()

    def features(self) -> np.ndarray:
        """Return the blurred features `[knowing the slot | before it, copy, feature]`."""
        out = np.empty((2, len(self.rows), len(FEATURES)), np.float32)
        _observe_all(self._norms, self._memories, self.rows, out)
        blur = _BLUR * self._rng.standard_normal((len(self.rows) // 2, len(_BLUR)), np.float32)
        return out + blur.repeat(2, axis=0)

    def show(self, columns: np.ndarray) -> None:
        """Play the coming slot with these columns of reading."""
        _play_all(self._scales, self._battery, self._norms, self._memories, self.rows, self.stored, columns)
        self._positions += 1
        due = self._rng.random(len(self._positions)) < self._scales.slot_hours / _HOURS_PER_SCALE
        self._factors[due] = self._new_factors(int(due.sum()))
        self.rows = self._coming_rows()

    def _new_factors(self, count: int) -> np.ndarray:
        return np.exp(_SPREAD_OF_LOG_SCALE * self._rng.standard_normal((count, 2)))

    def _coming_rows(self) -> np.ndarray:
        positions = self._positions % len(self._table)
        rows = self._table[positions]
        rows[:, _PRICES] = self._table[self._calendar.days_later(positions, self._price_shifts)][:, _PRICES]
        rows[:, [DEMAND, SOLAR]] *= self._factors
        return rows.repeat(2, axis=0)


class Calendar:
    """A calendar finds the same time of day on another day of a slot table, whatever its gaps and clock changes."""

    def __init__(self, minutes: np.ndarray) -> None:
        _, time, days = np.unique(minutes, return_inverse=True, return_counts=True)
        self._by_time = np.argsort(minutes, kind="stable")
        self._first, self._days = (days.cumsum() - days)[time], days[time]
        self._day = np.argsort(self._by_time) - self._first

    def days_later(self, positions: np.ndarray, days: np.ndarray) -> np.ndarray:
        """Return the rows that are so many days later. The first day follows the last."""
        return self._by_time[self._first[positions] + (self._day[positions] + days) % self._days[positions]]


@compiled_in_place
def _observe_all(norms: np.ndarray, memories: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    for copy in range(len(rows)):
        for moment in range(2):
            observe(norms, memories[copy], rows[copy], 0.0, out[moment, copy])
        forget_slot(norms, memories[copy], out[1, copy])


@compiled_in_place
def _play_all(
    scales: Scales,
    battery: Battery,
    norms: np.ndarray,
    memories: np.ndarray,
    rows: np.ndarray,
    stored: np.ndarray,
    columns: np.ndarray,
) -> None:
    for copy in range(len(rows)):
        demand, solar = rows[copy, DEMAND], rows[copy, SOLAR]
        least, _, most = draw_range(battery, stored[copy], demand, solar)
        draw = draw_of(scales, columns[copy], least, most)
        stored[copy] = serve(battery, stored[copy], demand, solar, draw)[0]
        remember(norms, memories[copy], rows[copy], draw)
