"""This module defines a scenario: the household, its battery and its tariff."""

import dataclasses
import os
import tomllib
import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from smgym.model import chains
from smgym.model.fields import ScenarioFields
from smgym.model.ids import fields_of_id, is_env_id
from smgym.model.tables import Model
from smgym.support import checks
from smgym.support.exports import shows_keywords
from smgym.support.files import PathLike, atomic_path, check_readable

FIELDS = tuple(field.name for field in dataclasses.fields(ScenarioFields))
FORMAT_VERSION = 2
MAX_UNITS = 1000
MAX_PRICE = 1e6
MAX_FILE_BYTES = 32 << 20
MAX_FILE_ENTRIES = 1_250_000  # the largest scenario within the other limits has fewer
RENEWABLE_TARGETS = ("battery", "house")
_SINCE_FORMAT_2 = frozenset({"renewable_to", "export_max", "export_price", "wear_cost", "demand_min"})


class UnknownFieldError(ValueError, TypeError):
    """An UnknownFieldError is also a `TypeError`, as in Python itself, which libraries that probe an env rely on."""


@dataclasses.dataclass(frozen=True, init=False)
class Scenario(ScenarioFields):
    """A Scenario is one smart-meter privacy problem, immutable and checked. The defaults are the paper's example.

    Energy comes in whole units, and time in slots. Each argument is also an attribute, a keyword of `gym.make`, a key
    of a scenario file and, with dashes, a flag of the commands.

    Demand and renewable arrivals each follow a chain, independently given the time of day. A chain has three forms:

    - `[p0, p1, ...]`: independent from slot to slot;
    - `matrix[from][to]`: a Markov chain;
    - `matrices[time][from][to]`: one matrix for each time of day, where `matrices[t]` leads into slot `t`.

    Args:
        battery_capacity: Units of energy.
        demand: A chain over `demand_min`, `demand_min + 1`, ... units.
        recharge_prob: The chance that `battery_capacity` units arrive in a slot, which is the paper's `P_E`. It is 0.2
            unless `renewable` is given.
        renewable: A chain over arrivals of 0, 1, ... units, in place of `recharge_prob`.
        price: The price of a unit, or a list with one for each time of day. It may be negative.
        grid_max: The largest draw; by default the highest demand, or 0 if that is negative.
        charge_limit: The most that the battery takes in a slot. It does not limit arrivals that go to the battery.
        discharge_limit: The most that the battery gives in a slot.
        privacy_weight: From 0 to 1. The objective is `privacy_weight * leakage + (1 - privacy_weight) * cost`.
        renewable_to: With `"battery"`, an arrival goes in before the slot, and what does not fit is lost. With
            `"house"`, it meets demand first.
        export_max: The largest export. Draws run from `-export_max` to `grid_max`.
        export_price: What an exported unit earns, in the forms of `price`.
        wear_cost: What is paid for each unit that the battery gives. It stands for ageing and round-trip losses.
        demand_min: The units of demand's first level. Below 0, demand is a net load.
        **unknown: Any other keyword is refused, by an error that is a `TypeError` as well.

    Raises:
        ValueError: For a value out of range, probabilities whose sum is more than 1e-6 from 1, fields that disagree on
            the times of day, demand that cannot always be met, or chains whose long run depends on where they start.
            Also for a size past the limits, among them 1,000 units, 64 levels of a chain, 288 times of day, prices
            of 1e6, and 4,096 pairs of a battery level and a demand.

    Example:
        >>> import smgym
        >>> home = smgym.Scenario(battery_capacity=4, demand=[0.3, 0.4, 0.3], price=[1, 1, 3, 3])
        >>> home.grid_max
        2
        >>> sunny = home.replace(renewable=[0.5, 0.3, 0.2], renewable_to="house")
        >>> sunny.save("sunny.toml")
        >>> smgym.Scenario.load("sunny.toml") == sunny
        True
    """

    def __init__(
        self,
        *,
        battery_capacity: int = 2,
        demand: Any = (0.5, 0.5),
        recharge_prob: float | None = None,
        renewable: Any = None,
        price: Any = 1.0,
        grid_max: int | None = None,
        charge_limit: int | None = None,
        discharge_limit: int | None = None,
        privacy_weight: float = 0.5,
        renewable_to: str = "battery",
        export_max: int = 0,
        export_price: Any = 0.0,
        wear_cost: float = 0.0,
        demand_min: int = 0,
        **unknown: Any,
    ) -> None:
        _check_keywords(unknown)
        if renewable is None:
            recharge_prob = checks.number("recharge_prob", 0.2 if recharge_prob is None else recharge_prob, 0, 1)
        elif recharge_prob is None:
            renewable = chains.checked_chain("renewable", renewable)
        else:
            raise ValueError("give either recharge_prob or renewable, not both")
        demand = chains.checked_chain("demand", demand)
        demand_min = checks.integer("demand_min", demand_min, -MAX_UNITS, MAX_UNITS + 1 - np.shape(demand)[-1])
        self.__dict__.update(
            battery_capacity=checks.integer("battery_capacity", battery_capacity, 0, MAX_UNITS),
            demand=demand,
            recharge_prob=recharge_prob,
            renewable=renewable,
            price=_checked_price("price", price),
            grid_max=_usual_grid_max(demand, demand_min) if grid_max is None else _units("grid_max", grid_max),
            charge_limit=None if charge_limit is None else _units("charge_limit", charge_limit),
            discharge_limit=None if discharge_limit is None else _units("discharge_limit", discharge_limit),
            privacy_weight=checks.number("privacy_weight", privacy_weight, 0, 1),
            renewable_to=str(checks.one_of("renewable_to", renewable_to, RENEWABLE_TARGETS)),
            export_max=_units("export_max", export_max),
            export_price=_checked_price("export_price", export_price),
            wear_cost=checks.number("wear_cost", wear_cost, 0, MAX_PRICE),
            demand_min=demand_min,
        )
        model_of(self)  # refuses fields that are sound alone but not together

    @shows_keywords(FIELDS)
    def replace(self, **changes: Any) -> "Scenario":
        """Return a copy in which the fields named in `changes` have those values.

        Setting one of `recharge_prob` and `renewable` drops the other, and a `grid_max` that equals the
        highest demand follows a new `demand` or `demand_min`.
        """
        fields = self.to_dict()
        if changes.get("recharge_prob") is not None or changes.get("renewable") is not None:
            fields.update(recharge_prob=None, renewable=None)
        if self.grid_max == _usual_grid_max(self.demand, self.demand_min):
            del fields["grid_max"]
        return Scenario(**fields | changes)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that are set, as plain numbers and lists: `Scenario(**s.to_dict()) == s`.

        Those that the first file format lacks are left out at their defaults.
        """
        values = {name: getattr(self, name) for name in FIELDS}
        unset = {name: getattr(Scenario, name) if name in _SINCE_FORMAT_2 else None for name in FIELDS}
        return {name: np.array(value).tolist() for name, value in values.items() if value != unset[name]}

    def save(self, path: PathLike, *, comment: str = "") -> None:
        """Write a TOML file at `path` that `load` reads back exactly, with `comment` at its top."""
        printable = ("".join(c if c.isprintable() else " " for c in line) for line in comment.splitlines())
        lines = [f"# {line}".rstrip() for line in printable]
        fields = {"format_version": oldest_format(self)} | self.to_dict()
        lines += [f"{name} = {_toml(value)}" for name, value in fields.items()]
        with atomic_path(path) as scratch:
            scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: PathLike) -> "Scenario":
        """Return the scenario in the TOML file at `path`. A file with no `format_version` is of the first."""
        raw = check_readable(path, "scenario file", MAX_FILE_BYTES).read_bytes()
        if raw.count(b",") > MAX_FILE_ENTRIES:  # parsing them all would take many seconds
            raise ValueError(f"scenario file {path} is too large: the limit is {MAX_FILE_ENTRIES:,} list entries")
        try:
            fields = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
        except (ValueError, RecursionError) as error:
            raise ValueError(f"scenario file {path} is not valid TOML: {error}") from None
        with checks.adding_to_errors(before=f"scenario file {path}: "):
            checks.format_version(fields.pop("format_version", 1), FORMAT_VERSION)
            scenario = as_scenario(fields)
        if not fields:
            message = (
                f"scenario file {path} sets no field, so it stands for the paper's example. "
                "If that is meant, write a field in it, such as recharge_prob = 0.2"
            )
            warnings.warn(message, stacklevel=2)
        return scenario


ScenarioLike = Scenario | Mapping[str, Any] | PathLike | None


def as_scenario(scenario: ScenarioLike = None, /, **changes: Any) -> Scenario:
    """Return a scenario from an object, a mapping of fields, an env id or a TOML path, with `changes` applied."""
    _check_keywords(changes)
    if scenario is None:
        scenario, changes = changes, {}
    if isinstance(scenario, Mapping):
        scenario = Scenario(**{checks.one_of("scenario key", key, FIELDS): scenario[key] for key in scenario})
    elif is_env_id(scenario):
        scenario = Scenario(**fields_of_id(str(scenario)))
    elif isinstance(scenario, str | os.PathLike):
        scenario = Scenario.load(scenario)
    elif not isinstance(scenario, Scenario):
        raise ValueError(f"scenario must be a Scenario, an env id or a TOML file's path, not {checks.shown(scenario)}")
    return scenario.replace(**changes) if changes else scenario


@lru_cache(maxsize=32)
def model_of(scenario: Scenario) -> Model:
    """Return the scenario's arrays. They are shared, so nothing may write to them."""
    return Model(scenario)


def oldest_format(scenario: Scenario) -> int:
    """Return the oldest file format that can hold the scenario, so that as many releases as possible open it."""
    return 1 if _SINCE_FORMAT_2.isdisjoint(scenario.to_dict()) and np.min(scenario.price) >= 0 else 2


def has_relative_regret(scenario: Scenario, lower: float, upper: float) -> bool:
    """Return whether regret in % has a meaning: the optimum is clearly above 0, and no slot earns money."""
    model = model_of(scenario)
    return bool(lower > upper - lower + 1e-9 and model.objective(0, model.cost_range[0]) >= 0)


def _check_keywords(keywords: Mapping[str, Any]) -> None:
    for key in keywords:
        try:
            checks.one_of("scenario key", key, FIELDS)
        except ValueError as error:
            raise UnknownFieldError(f"unexpected keyword argument {checks.shown(key)}: {error}") from None


def _units(name: str, value: object) -> int:
    return checks.integer(name, value, 0, MAX_UNITS)


def _usual_grid_max(demand: tuple[Any, ...], demand_min: int) -> int:
    return max(demand_min + np.shape(demand)[-1] - 1, 0)


def _checked_price(name: str, price: Any) -> float | tuple[float, ...]:
    ends = (-MAX_PRICE, MAX_PRICE)
    if isinstance(price, list | tuple) or getattr(price, "ndim", 0) > 0:
        return chains.nested_numbers(name, price, (chains.MAX_PERIOD,), ends, "a number or a list of them")
    return checks.number(name, price, *ends)


def _toml(value: Any, indent: str = "") -> str:
    # Python spells numbers, plain words and flat lists as TOML does; TOML writers would give each number a line.
    if not (isinstance(value, list) and isinstance(value[0], list)):
        return repr(value)
    inner = indent + "    "
    return "[\n" + "".join(f"{inner}{_toml(row, inner)},\n" for row in value) + indent + "]"
