"""This module is the rule of one slot. `tables.py` tabulates it, and everything else reads the tables.

The battery holds `b`, the house needs `x`, and `e` renewable units reach the house. For a draw `y`:

    offered   = e + y - x
    stored    = min(offered, battery_capacity - b, charge_limit)       negative when the battery gives
    curtailed = offered - stored
    left      = b + stored
    cost      = price * max(y, 0) - export_price * max(-y, 0) + wear_cost * max(-stored, 0)

A draw is feasible if the battery can give what is missing, and only the home's own surplus, `e + max(-x, 0)`, is
curtailed. All arguments are arrays of units, which broadcast.
"""

import numpy as np

from smgym.model.fields import ScenarioFields


def charged(scenario: ScenarioFields, left: np.ndarray, arrival: np.ndarray) -> np.ndarray:
    """Return the battery as a slot finds it, after the last slot left `left`. What does not fit is lost."""
    return np.minimum(left + arrival - _to_house(scenario, arrival), scenario.battery_capacity)


def net_demand(scenario: ScenarioFields, demand: np.ndarray, arrival: np.ndarray) -> np.ndarray:
    """Return the draw that would leave the battery alone."""
    return demand - _to_house(scenario, arrival)


def filling_draw(scenario: ScenarioFields, battery: np.ndarray, demand: np.ndarray, arrival: np.ndarray) -> np.ndarray:
    """Return the draw at which the battery takes all that it can. Above it, surplus is curtailed."""
    return net_demand(scenario, demand, arrival) + _room(scenario, battery)


def draw_range(
    scenario: ScenarioFields, battery: np.ndarray, demand: np.ndarray, arrival: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest and the highest feasible draw. All between are feasible; where they cross, none is."""
    lowest = net_demand(scenario, demand, arrival) - _limited(battery, scenario.discharge_limit)
    highest = np.maximum(demand, 0) + _room(scenario, battery)
    return np.maximum(lowest, -scenario.export_max), np.minimum(highest, scenario.grid_max)


def play(
    scenario: ScenarioFields,
    time: np.ndarray,
    battery: np.ndarray,
    demand: np.ndarray,
    arrival: np.ndarray,
    draw: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return what a feasible draw leaves in the battery, which may not depend on `time`, and what it costs."""
    stored = np.minimum(draw - net_demand(scenario, demand, arrival), _room(scenario, battery))
    bought, sold = _at(scenario.price, time), _at(scenario.export_price, time)
    cost = bought * np.maximum(draw, 0) - sold * np.maximum(-draw, 0) + scenario.wear_cost * np.maximum(-stored, 0)
    return battery + stored, cost


def _to_house(scenario: ScenarioFields, arrival: np.ndarray) -> np.ndarray:
    return arrival * (scenario.renewable_to == "house")


def _room(scenario: ScenarioFields, battery: np.ndarray) -> np.ndarray:
    return _limited(scenario.battery_capacity - battery, scenario.charge_limit)


def _limited(energy: np.ndarray, limit: int | None) -> np.ndarray:
    return energy if limit is None else np.minimum(energy, limit)


def _at(price: float | tuple[float, ...], time: np.ndarray) -> np.ndarray:
    return np.take(np.atleast_1d(price), time, mode="wrap")
