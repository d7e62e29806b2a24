"""This module gives a public home the battery, prices and conditions that its name stands for."""

from typing import Any

from smgym.meters.fitting.household import Household, fit
from smgym.reader import fetch_home

# The homes track is scored under these, so they never change.
_CONDITIONS = {"efficiency": 0.9, "foreknowledge": "none", "curtailment": False, "model": False}
_FONTANA = {"battery_kwh": 6.4, "battery_kw": 5, "price_column": "price", "export_price": 0.05, "wear_cost": 0.05}
_OTHERS = {"battery_kwh": 5, "battery_kw": 3}  # their publishers give no battery and no prices


def public_household(name: str) -> Household:
    """Return a public home whose controllers plan before each slot, and may not curtail solar."""
    meter = fetch_home(name)
    options: dict[str, Any] = _CONDITIONS | (_FONTANA if name.startswith("fontana") else _OTHERS)
    return fit(meter, **options)
