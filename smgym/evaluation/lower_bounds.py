"""This module reads the bound that regret is measured from, and checks that it is the scenario's own."""

import sys
from typing import Any, Protocol, Self

import numpy as np

from smgym.model.scenario import FIELDS, Scenario
from smgym.support import checks
from smgym.support.warn import warn


class Certified(Protocol):
    """A Certified is any lower bound that knows its scenario, such as a `Solution` or a stored certificate."""

    @property
    def lower(self) -> float:
        """No policy has a long-run objective below this."""

    @property
    def scenario(self) -> Scenario:
        """This is the scenario for which the bound holds."""


class LowerBound(float):
    """A LowerBound is a number that knows its scenario. Arithmetic, copying and pickling give a plain float."""

    scenario: Scenario

    def __new__(cls, value: float, scenario: Scenario) -> Self:
        bound = super().__new__(cls, value)
        bound.scenario = scenario
        return bound

    def __reduce__(self) -> tuple[type[float], tuple[float]]:
        return float, (float(self),)


def scenario_of_solution(lower: Any) -> Scenario | None:
    return lower.scenario if hasattr(lower, "lower") and hasattr(lower, "scenario") else None


def bound_value(lower: Any) -> float:
    if getattr(lower, "cost_limit", None) is not None:
        raise ValueError("lower was solved with a cost_limit, so it bounds the leakage and not the objective")
    value = lower if scenario_of_solution(lower) is None else lower.lower
    return checks.number("lower", value, -sys.float_info.max, sys.float_info.max)


def check_bound(lower: Any, scenario: Scenario) -> None:
    """Refuse the `Solution` of another scenario, and warn of a number that is known to come from one."""
    if differing := differences(getattr(lower, "scenario", scenario), scenario):
        message = (
            f"lower is the bound of another scenario than the one that is scored ({differing}). "
            "Pass lower=solve(scenario), with the scenario or env id that the agent is scored on"
        )
        if scenario_of_solution(lower) is not None:
            raise ValueError(message)
        warn(f"the regret is wrong: {message}")


def differences(first: Scenario, second: Scenario) -> str:
    """Return the fields that differ by more than rounding, for a message. It is empty if none does."""
    pairs = {name: (getattr(first, name), getattr(second, name)) for name in FIELDS}
    return "; ".join(
        f"{name} {checks.shown(one)} against {checks.shown(other)}"
        for name, (one, other) in pairs.items()
        if not _alike(one, other)
    )


def _alike(one: Any, other: Any) -> bool:
    if one == other or not isinstance(one, float | tuple) or not isinstance(other, float | tuple):
        return bool(one == other)
    return np.shape(one) == np.shape(other) and np.allclose(one, other, rtol=1e-12, atol=1e-12)
