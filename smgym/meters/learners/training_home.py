"""This module stores what a learned controller keeps of its training home: means of the demand, and no reading."""

import math
from typing import Any, NamedTuple

import numpy as np

from smgym.meters.env.scales import MAX_LEVELS, Scales
from smgym.meters.env.slot_table import SlotTable
from smgym.meters.home.battery import MAX_KWH, Battery
from smgym.meters.home.home import Home
from smgym.meters.home.tariff import MINUTES_PER_DAY
from smgym.meters.home.trace import Trace, watt_hours
from smgym.support import checks
from smgym.support.archive import Archive

_TINY, _HUGE = 1e-30, 1e30
_ANY, _POSITIVE, _LIMIT = (-_HUGE, _HUGE), (_TINY, _HUGE), (0, math.inf)
_SCALE_RANGES = {
    "lattice_wh": (1, 1000 * MAX_KWH),
    "slot_hours": (1 / 60, 24),
    **dict.fromkeys(("mean_demand", "price_scale", "bill_unit"), _POSITIVE),
    **{"mean_solar": (0, _HUGE), "mean_price": _ANY, "stored_value": _ANY},
    **dict.fromkeys(("export_escapes", "off_lattice_escapes"), (0, 1)),
}
_BATTERY_RANGES = {
    **{"capacity_kwh": (_TINY, MAX_KWH), "one_way": (_TINY, 1), "wear_cost": (0, _HUGE), "initial_kwh": (0, MAX_KWH)},
    **dict.fromkeys(("slot_limit_kwh", "import_limit_kwh", "export_limit_kwh"), _LIMIT),
}


class TrainingHome(NamedTuple):
    """This holds the scales, the battery and the tariff that a controller was made for.

    Attributes:
        prices: The training days' means, `[time of day, price | export price]`.
        seen: The first and last minute since 1970 of each stretch of slots that it was trained on.
    """

    scales: Scales
    battery: Battery
    prices: np.ndarray
    seen: np.ndarray
    privacy_weight: float

    @property
    def slot_minutes(self) -> int:
        return round(60 * self.scales.slot_hours)

    def saw(self, trace: Trace) -> str:
        """Say which of a trace's days it was trained on, going by their dates."""
        minutes, (firsts, lasts) = _minutes(trace), np.sort(self.seen, axis=0).T
        seen = np.searchsorted(firsts, minutes, side="right") > np.searchsorted(lasts, minutes)
        if (seen & trace.held_out).any():
            return "held-out days"
        return "training days" if seen.any() else "other days"


def training_home_of(home: Home, scales: Scales, table: SlotTable, privacy_weight: float) -> TrainingHome:
    trace = home.trace
    minutes = _minutes(trace)[table.slots]
    seen = np.transpose([minutes[np.roll(table.ends, 1)], minutes[table.ends]])
    return TrainingHome(scales, home.battery, trace.usual_prices(), seen, privacy_weight)


def store_training_home(archive: Archive, trained_on: TrainingHome) -> None:
    scales = trained_on.scales._asdict()
    archive.arrays.update(levels=scales.pop("levels"), prices=trained_on.prices, seen=trained_on.seen)
    # JSON has no infinity.
    battery = {key: None if value == math.inf else value for key, value in trained_on.battery._asdict().items()}
    archive.header.update(gauge=scales, battery=battery, privacy_weight=trained_on.privacy_weight)


def stored_training_home(archive: Archive) -> TrainingHome:
    levels = archive.array("levels", None).astype(float)
    in_order = 2 <= len(levels) <= MAX_LEVELS and (np.diff(levels) > 0).all() and abs(levels).max() < _HUGE
    if not (in_order and 0 in levels and (watt_hours(levels) / 1000 == levels).all()):
        raise ValueError(f"its levels are not 2 to {MAX_LEVELS} rising whole watt-hours, of which one is 0")
    # The first version of the format lacks what has a default.
    scales_header = Scales._field_defaults | archive.header["gauge"]
    battery_header = Battery._field_defaults | archive.header["battery"]
    numbers = _numbers(scales_header, "gauge", _SCALE_RANGES)
    scales = Scales(levels, net_load=checks.flag("net_load", scales_header.get("net_load")), **numbers)
    conditions = {name: checks.flag(name, battery_header[name]) for name in Battery._field_defaults}
    battery = Battery(**_numbers(battery_header, "battery", _BATTERY_RANGES) | conditions)
    if battery.initial_kwh > battery.capacity_kwh or scales.lattice_wh % 1:
        raise ValueError("its sizes do not fit each other")
    prices = archive.array("prices", MINUTES_PER_DAY // round(60 * scales.slot_hours), 2).astype(float)
    weight = checks.number("privacy_weight", archive.header.get("privacy_weight"), 0, 1)
    return TrainingHome(scales, battery, prices, archive.array("seen", None, 2), weight)


def _numbers(values: dict[str, Any], key: str, ranges: dict[str, tuple[float, float]]) -> dict[str, Any]:
    if not ranges.keys() <= values.keys():
        raise ValueError(f"its header has no valid {key!r}")
    return {
        name: checks.number(name, math.inf if values[name] is None else values[name], *limits)
        for name, limits in ranges.items()
    }


def _minutes(trace: Trace) -> np.ndarray:
    return trace.time.to_numpy().astype("datetime64[m]").astype(np.int64)
