"""This module draws the three ids of the control track that no recipe was developed on."""

from typing import Any

import numpy as np

_SEED = 2
_CAPACITIES = {"DrawnSmall": (3, 6), "DrawnMedium": (7, 12), "DrawnLarge": (20, 24)}
_LARGEST_WITH_A_CLOCK = 12  # with a larger battery, times of day would put a tight certificate out of reach


def drawn_fields() -> dict[str, dict[str, Any]]:
    """Return the scenario's fields for each drawn id. `smgym.model.ids` lists them, so that they never change."""
    rng = np.random.default_rng(_SEED)
    return {
        f"SmartMeterPrivacy{name}-v0": _draw(rng, int(rng.integers(low, high + 1)))
        for name, (low, high) in _CAPACITIES.items()
    }


def _draw(rng: np.random.Generator, capacity: int) -> dict[str, Any]:
    fields = {
        "battery_capacity": capacity,
        "demand": _chain(rng, int(rng.integers(3, 5))),
        "privacy_weight": _between(rng, 0.4, 0.8),
        "wear_cost": _between(rng, 0, 0.15),
    }
    if capacity <= _LARGEST_WITH_A_CLOCK:
        fields["price"] = [_between(rng, 0.5, 2) for _ in range(rng.integers(3, 7))]
    if rng.random() < 0.5:
        fields |= {"export_max": 1, "export_price": _between(rng, 0.1, 0.4)}
    if rng.random() < 1 / 3:
        return fields | {"recharge_prob": _between(rng, 0.02, 0.1)}
    return fields | {"renewable": _chain(rng, 2), "renewable_to": str(rng.choice(["battery", "house"]))}


def _chain(rng: np.random.Generator, levels: int) -> list[list[float]]:
    """Draw a transition matrix in whole hundredths, none of them 0, which tends to stay near its level."""
    nearness = 0.5 ** abs(np.subtract.outer(range(levels), range(levels)))
    return [((1 + rng.multinomial(100 - levels, rng.dirichlet(6 * row))) / 100).tolist() for row in nearness]


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return round(float(rng.uniform(low, high)), 2)
