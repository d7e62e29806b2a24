"""This module rounds measured energy to whole units, and carries what is left over to the next slot."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

ROUNDING = 1e-11  # units


class Quantiser(NamedTuple):
    """A quantiser turns solar, then demand, into levels, slot by slot. All energy is in units.

    Solar is rounded from its own past alone, because the utility may know its level. What that gets wrong goes
    into the `reserve`: the energy that the real battery holds beyond the model's count. The demand level is the
    lowest that keeps the reserve at 0 or more, so the reserve normally stays within one unit. A peak above the
    top level overdraws it, and the following slots pay that back. With no solar levels, the demand levels are
    those of the net load.
    """

    lowest_demand: int
    top_demand: int
    arrivals: Sequence[int]

    def solar_level(self, solar: float, carry: float) -> tuple[int, float]:
        """Return the level, and the solar to carry to the next slot."""
        owed = solar + carry
        # Solar is never reported in the dark: its carry waits for the morning.
        level = min(range(len(self.arrivals)), key=lambda level: abs(self.arrivals[level] - owed)) if solar else 0
        return level, min(owed - self.arrivals[level], self.arrivals[-1] + 0.5)

    def demand_level(self, demand: float, solar: float, solar_counted: int, reserve: float) -> tuple[int, float]:
        """Return the level and the next reserve. `solar_counted` is how much of the solar the model took in."""
        reserve += solar - solar_counted - demand
        level = min(max(math.ceil(-reserve - ROUNDING), self.lowest_demand), self.top_demand)
        return level, reserve + level


def quantise(
    demand: np.ndarray, solar: np.ndarray, top_demand: int, top_solar: int, lowest_demand: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Return the levels that a controller sees for as long as its battery neither overflows nor runs out."""
    quantiser, carry, reserve = Quantiser(lowest_demand, top_demand, range(top_solar + 1)), 0.0, 1.0
    levels = np.empty((2, len(demand)), np.int64)
    for slot, (used, made) in enumerate(zip(demand.tolist(), solar.tolist(), strict=True)):
        arrival, carry = quantiser.solar_level(made, carry)
        level, reserve = quantiser.demand_level(used, made, arrival, reserve)
        levels[:, slot] = level, arrival
    return levels[0], levels[1]
