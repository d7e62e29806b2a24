"""This module says what a real battery and its connection allow in a slot, what a draw leaves, and what that costs.

Solar serves the house first. A draw below 0 is export. Power is measured on the house's side of the losses, and

    stored + solar + draw = demand + curtailed + lost + left

The rule's functions take numbers or NumPy arrays, and compiled loops can call them on numbers.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from smgym.model.scenario import MAX_PRICE
from smgym.support import checks
from smgym.support.jit import compiled

MAX_KWH = 1e5
SLACK_KWH = 1e-10  # rounding must not make a draw that is just feasible count as moved
_LEAST_KW, _LEAST_EFFICIENCY = 1e-3, 0.1


class Battery(NamedTuple):
    """This is a home's battery and its connection to the grid. The limits are for one slot, and may be infinite.

    Attributes:
        capacity_kwh: The usable capacity.
        slot_limit_kwh: The most into or out of it, on the house's side of the losses.
        one_way: The share of energy that survives charging, and again discharging.
        import_limit_kwh: The most that is drawn, unless the demand cannot be met otherwise.
        export_limit_kwh: The most that is exported, which is 0 if nothing is.
        wear_cost: Money for a kWh that the battery gives out.
        initial_kwh: What it holds before the first slot.
        foreknowledge: Whether its controller knows a slot's demand and solar when it chooses the draw.
        curtailment: Whether solar may be thrown away although it could be stored or exported.
        battery_export: Whether more may be exported than the solar's surplus.
    """

    capacity_kwh: float
    slot_limit_kwh: float
    one_way: float
    import_limit_kwh: float
    export_limit_kwh: float
    wear_cost: float
    initial_kwh: float
    foreknowledge: bool = True
    curtailment: bool = True
    battery_export: bool = True

    @property
    def conditions(self) -> dict[str, Any]:
        """Return how it is run, as keywords of `fit`."""
        foreknowledge = "slot" if self.foreknowledge else "none"
        return {"foreknowledge": foreknowledge, "curtailment": self.curtailment, "battery_export": self.battery_export}

    def describe_conditions(self) -> str:
        """Return how it is run, in words. What is forbidden comes last, so that no "no" seems to cover the rest."""
        names = {
            "foreknowledge": self.foreknowledge,
            "curtailment": self.curtailment,
            "battery export": self.battery_export,
        }
        allowed = [name for name in names if names[name]]
        return ", ".join([*allowed, *(f"no {name}" for name in names if name not in allowed)])


def make_battery(
    capacity_kwh: float,
    slot_hours: float,
    *,
    battery_kw: float | None = None,
    efficiency: float = 1.0,
    exports: bool = False,
    export_kw: float | None = None,
    grid_kw: float | None = None,
    wear_cost: float = 0.0,
    initial_kwh: float | None = None,
    foreknowledge: str = "slot",
    curtailment: bool = True,
    battery_export: bool = True,
) -> Battery:
    """Check a user's figures. `efficiency` is that of a round trip, and the battery starts full by default."""

    def per_slot(name: str, power: float | None, least: float = _LEAST_KW) -> float:
        return math.inf if power is None else checks.number(name, power, least, math.inf) * slot_hours

    if export_kw is not None and not exports:
        raise ValueError("export_kw limits export, and there is none without an export_price (which may be 0)")
    capacity_kwh = checks.number("battery_kwh", capacity_kwh, 0, MAX_KWH)
    return Battery(
        capacity_kwh,
        per_slot("battery_kw", battery_kw),
        math.sqrt(checks.number("efficiency", efficiency, _LEAST_EFFICIENCY, 1)),
        per_slot("grid_kw", grid_kw),
        per_slot("export_kw", export_kw, 0) if exports else 0.0,
        checks.number("wear_cost", wear_cost, 0, MAX_PRICE),
        capacity_kwh if initial_kwh is None else checks.number("initial_kwh", initial_kwh, 0, capacity_kwh),
        checks.one_of("foreknowledge", foreknowledge, ("slot", "none")) == "slot",
        checks.flag("curtailment", curtailment),
        checks.flag("battery_export", battery_export),
    )


@register_jitable
def draw_range(battery: Battery, stored: Any, demand: Any, solar: Any) -> tuple[Any, Any, Any]:
    """Return the least feasible draw, the one that charges fastest without needless curtailment, and the most.

    Demand is always met. If that takes more than the grid's limit, the only draw is the least that does it.
    """
    net, room = demand - solar, _room(battery, stored)
    floor = np.maximum(
        np.minimum(net, 0.0) - (math.inf if battery.battery_export else 0.0), 0.0 - battery.export_limit_kwh
    )
    least = np.maximum(net - np.minimum(stored * battery.one_way, battery.slot_limit_kwh), floor)
    most = np.maximum(np.minimum(demand + room, battery.import_limit_kwh), least)
    filling = np.minimum(np.maximum(net + room, floor), most)
    return least, filling, most if battery.curtailment else filling


@register_jitable
def serve(battery: Battery, stored: Any, demand: Any, solar: Any, draw: Any) -> tuple[Any, Any, Any, Any]:
    """Return the kWh that a feasible draw leaves stored, curtails, takes from the battery, and loses in it."""
    offered = solar + draw - demand
    taken, given = np.minimum(np.maximum(offered, 0.0), _room(battery, stored)), np.maximum(-offered, 0.0)
    gained = taken * battery.one_way - given / battery.one_way
    left = np.minimum(np.maximum(stored + gained, 0.0), battery.capacity_kwh)
    return left, np.minimum(np.maximum(offered - taken, 0.0), solar), given, taken - given - gained


@register_jitable
def slot_bill(battery: Battery, price: Any, export_price: Any, draw: Any, given: Any) -> Any:
    return price * np.maximum(draw, 0.0) + export_price * np.minimum(draw, 0.0) + battery.wear_cost * given


@register_jitable
def _room(battery: Battery, stored: Any) -> Any:
    return np.minimum((battery.capacity_kwh - stored) / battery.one_way, battery.slot_limit_kwh)


# On plain numbers, NumPy's functions take ten times as long as these.
scalar_draw_range, scalar_serve = compiled(draw_range), compiled(serve)
