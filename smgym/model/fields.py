"""This module declares a scenario's fields, which is all that the rule of a slot and its tables need of it."""

import dataclasses
from typing import Any


def _field(kind: str, summary: str, **options: Any) -> Any:
    """Return a field of which the commands make a flag, from its `kind` of value and its `summary`."""
    return dataclasses.field(metadata={"kind": kind, "summary": summary}, **options)


@dataclasses.dataclass(frozen=True, init=False)
class ScenarioFields:
    """A ScenarioFields is the data of a `Scenario`, which checks and documents it."""

    battery_capacity: int = _field("N", "units of energy (default 2)")
    demand: tuple[Any, ...] = _field(
        "LIST", "probabilities of 0, 1, ... units as 0.5,0.5 (the default), or matrices in JSON"
    )
    recharge_prob: float | None = _field("P", "chance of a full recharge in a slot (default 0.2)")
    renewable: tuple[Any, ...] | None = _field(
        "LIST", "arrivals of 0, 1, ... units, written like --demand; replaces --recharge-prob"
    )
    price: float | tuple[float, ...] = _field("LIST", "price of a unit (default 1), or one per time of day as 1,1,3,3")
    grid_max: int = _field("N", "largest draw (default: the highest demand)")
    charge_limit: int | None = _field("N", "the most that the battery takes in a slot (default: no limit)")
    discharge_limit: int | None = _field("N", "the most that the battery gives in a slot (default: no limit)")
    privacy_weight: float = _field("W", "weight of leakage against cost, from 0 to 1 (default 0.5)")
    # Defaults here too: a scenario that was pickled in the first format has none of its own.
    renewable_to: str = _field(
        "WORD",
        "battery (the default): arrivals go in before the slot; house: they meet demand first",
        default="battery",
    )
    export_max: int = _field("N", "the most that can be exported in a slot (default 0)", default=0)
    export_price: float | tuple[float, ...] = _field(
        "LIST", "earned for an exported unit (default 0), written like --price", default=0.0
    )
    wear_cost: float = _field("COST", "paid for each unit that the battery gives (default 0)", default=0.0)
    demand_min: int = _field(
        "N", "the units of demand's first level (default 0); below 0, demand is a net load", default=0
    )
