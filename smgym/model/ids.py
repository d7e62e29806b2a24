"""This module holds the scenarios of the env ids. An id's scenario never changes."""

import os
from typing import Any

from smgym.support import checks

_HOUSEHOLD_DEMAND = [[0.6, 0.3, 0.1, 0], [0.25, 0.5, 0.2, 0.05], [0.1, 0.35, 0.4, 0.15], [0.05, 0.25, 0.4, 0.3]]
# Six slots of four hours, from midnight. Each matrix leads into its slot.
_NIGHT = [[1, 0, 0]] * 3
_MORNING = [[0.4, 0.4, 0.2]] * 3
_AFTERNOON = [[0.6, 0.3, 0.1], [0.2, 0.5, 0.3], [0.05, 0.25, 0.7]]
_EVENING = [[1, 0, 0], [0.8, 0.2, 0], [0.5, 0.5, 0]]

LADDER_FIELDS: dict[str, dict[str, Any]] = {
    "SmartMeterPrivacy-v0": {},
    "SmartMeterPrivacyBatteryOnly-v0": {"recharge_prob": 0, "privacy_weight": 1},
    "SmartMeterPrivacyMarkovDemand-v0": {"demand": [[0.8, 0.2], [0.3, 0.7]]},
    "SmartMeterPrivacyPartialRenewable-v0": {"battery_capacity": 3, "renewable": [0.7, 0.2, 0.1]},
    "SmartMeterPrivacyTariff-v0": {"price": [1, 1, 3, 3], "recharge_prob": 0.1},
    "SmartMeterPrivacyLargeBattery-v0": {
        "battery_capacity": 10,
        "recharge_prob": 0.1,
        "demand": [0.0625, 0.25, 0.375, 0.25, 0.0625],
    },
    "SmartMeterPrivacyHousehold-v0": {
        "battery_capacity": 8,
        "demand": _HOUSEHOLD_DEMAND,
        "renewable": [[0.9, 0.1], [0.2, 0.8]],
        "price": [1] * 7 + [1.5] * 7 + [3] * 6 + [1.5] * 2 + [1] * 2,
    },
    "SmartMeterPrivacySolarHome-v0": {
        "battery_capacity": 5,
        "demand": _HOUSEHOLD_DEMAND,
        "renewable": [_NIGHT, _NIGHT, _MORNING, _AFTERNOON, _EVENING, _NIGHT],
        "renewable_to": "house",
        "price": [0.6, 0.6, 1, 1, 1.6, 1],
        "export_max": 2,
        "export_price": 0.3,
        "wear_cost": 0.1,
    },
    "SmartMeterPrivacyNetLoad-v0": {
        "battery_capacity": 4,
        "demand": [[0.5, 0.3, 0.15, 0.05], [0.2, 0.45, 0.25, 0.1], [0.05, 0.25, 0.5, 0.2], [0.05, 0.15, 0.4, 0.4]],
        "demand_min": -1,
        "recharge_prob": 0,
        "export_max": 1,
        "export_price": 0.4,
        "wear_cost": 0.1,
    },
}
# Suite 2 adds these, which `smgym.experiments.tracks.drawn` drew.
DRAWN_FIELDS: dict[str, dict[str, Any]] = {
    "SmartMeterPrivacyDrawnSmall-v0": {
        "battery_capacity": 6,
        "demand": [[0.59, 0.06, 0.35], [0.41, 0.36, 0.23], [0.13, 0.22, 0.65]],
        "privacy_weight": 0.44,
        "wear_cost": 0.03,
        "price": [1.52, 1.77, 1.47, 1.11],
        "renewable": [[0.57, 0.43], [0.11, 0.89]],
        "renewable_to": "house",
    },
    "SmartMeterPrivacyDrawnMedium-v0": {
        "battery_capacity": 8,
        "demand": [
            [0.31, 0.63, 0.05, 0.01],
            [0.07, 0.53, 0.23, 0.17],
            [0.11, 0.11, 0.45, 0.33],
            [0.04, 0.07, 0.17, 0.72],
        ],
        "privacy_weight": 0.65,
        "wear_cost": 0.04,
        "price": [1.94, 0.59, 0.81, 1.34, 1.66],
        "export_max": 1,
        "export_price": 0.16,
        "renewable": [[0.91, 0.09], [0.17, 0.83]],
        "renewable_to": "house",
    },
    "SmartMeterPrivacyDrawnLarge-v0": {
        "battery_capacity": 20,
        "demand": [[0.62, 0.31, 0.07], [0.2, 0.55, 0.25], [0.1, 0.3, 0.6]],
        "privacy_weight": 0.54,
        "wear_cost": 0.1,
        "export_max": 1,
        "export_price": 0.24,
        "renewable": [[0.65, 0.35], [0.24, 0.76]],
        "renewable_to": "house",
    },
}
_FIELDS_BY_ID: dict[str, dict[str, Any]] = LADDER_FIELDS | DRAWN_FIELDS | {"SmartMeterPrivacyMultiObjective-v0": {}}


def is_env_id(text: object) -> bool:
    """Return whether `text` is meant as an env id and not as a path. A file of that name takes precedence."""
    is_named_so = isinstance(text, str) and text.removeprefix("smgym:").startswith("SmartMeter")
    return is_named_so and not os.path.isfile(str(text)) and "." not in str(text)


def fields_of_id(env_id: str) -> dict[str, Any]:
    """Return the fields of an id's scenario. `env_id` may name its package first, as for `gym.make`."""
    if env_id.endswith("SmartMeterHome-v0"):
        raise ValueError("SmartMeterHome-v0 plays a real trace, and has no scenario; fit one with smgym.meters.fit")
    return _FIELDS_BY_ID[checks.one_of("env id", env_id.removeprefix("smgym:"), _FIELDS_BY_ID)]
