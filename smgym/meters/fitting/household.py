"""This module turns a meter's data into a household: a home with a battery, a tariff and a scenario."""

import copy
import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smgym.evaluation.adapters import AgentLike
from smgym.meters.controllers.online import Controller
from smgym.meters.fitting.fit_warnings import battery_warnings
from smgym.meters.fitting.model_fit import ModelFit, fit_model, price_scale
from smgym.meters.fitting.sizing import Size, choose_size
from smgym.meters.home.battery import MAX_KWH, make_battery
from smgym.meters.home.home import Home
from smgym.meters.home.tariff import Tariff, with_dated_prices
from smgym.meters.home.trace import finer_readings, make_trace
from smgym.model.scenario import Scenario
from smgym.reader import LayoutSource, MeterData
from smgym.support import checks
from smgym.support.files import PathLike
from smgym.support.warn import warn


@dataclasses.dataclass(frozen=True, eq=False)
class Household(Home):
    """A household is a home with its model, whose Markov chains are fitted when they are first needed.

    Attributes:
        meter: The data that it was made from.
    """

    meter: MeterData = dataclasses.field(repr=False)
    _battery_options: dict[str, Any] = dataclasses.field(repr=False)  # as they were given
    _size: Size | None = dataclasses.field(repr=False)
    _privacy_weight: float = dataclasses.field(repr=False)

    @property
    def has_model(self) -> bool:
        """Say whether there is a model. Without one there is no scenario, unit or quality."""
        return self._size is not None

    @property
    def scenario(self) -> Scenario:
        """Return the scenario that is fitted to all the days. Its prices are the tariff's over their mean."""
        return self._model.scenario

    @property
    def training_scenario(self) -> Scenario:
        """Return the scenario that is fitted to the training days alone."""
        return self._model.training_scenario

    @property
    def quality(self) -> dict[str, dict[str, Any]]:
        """Return the quantisation error and the held-out log-likelihoods, for `"demand"` and for `"solar"`."""
        return self._model.quality

    @property
    def unit_kwh(self) -> float:
        """Return the energy of one of the scenario's units."""
        return self._model_size().unit_kwh

    @property
    def battery_kwh(self) -> float:
        return self.battery.capacity_kwh

    @property
    def battery_kw(self) -> float | None:
        return self._battery_options["battery_kw"]

    @property
    def price_per_kwh(self) -> np.ndarray:
        """Return the mean price, `[time of day]`."""
        return self.trace.by_time_of_day(self.trace.price, np.ones(len(self.trace.time), bool))

    @property
    def slot_minutes(self) -> int:
        return self.trace.slot_minutes

    def controller(self, agent: AgentLike, *, seed: int | None = None) -> Controller:
        """Return an online controller in which an agent of the scenario runs this household's battery."""
        options: dict[str, Any] = self._battery_options | self.battery.conditions
        options["export_kw"] = self.battery.export_limit_kwh / self.trace.slot_hours
        return Controller(
            agent, self.scenario, unit_kwh=self.unit_kwh, battery_kwh=self.battery_kwh, seed=seed, **options
        )

    def save(self, path: PathLike, *, training_only: bool = False) -> None:
        """Write the scenario's TOML file, with a comment that says what its numbers mean."""
        trace, capacity = self.trace, self.scenario.battery_capacity
        days, slots = f"all {trace.count_days(trace.present)} days", trace.present
        if training_only:
            days, slots = f"the training days alone, of {trace.describe_split()}", trace.training
        comment = (
            f"Fitted by smgym to {days}.\n"
            f"A unit is {self.unit_kwh:.9g} kWh. A slot is {self.slot_minutes} minutes; slot 0 starts at midnight.\n"
            f"The {self.battery_kwh:g} kWh battery is {capacity} units; the rest of it absorbs the rounding.\n"
            f"A cost of 1 is {self.unit_kwh * price_scale(trace, slots):.9g} in the tariff's money."
        )
        (self.training_scenario if training_only else self.scenario).save(path, comment=comment)

    def to_dict(self) -> dict[str, Any]:
        """Return the battery, the tariff, the split and the quality of the fit, as plain values."""
        trace, present = self.trace, self.trace.present
        exports = self.battery.export_limit_kwh > 0
        fit_warnings = [*battery_warnings(self), *(self._model.fit_warnings if self.has_model else ())]
        return {
            "unit_kwh": self.unit_kwh if self.has_model else None,
            "slot_minutes": self.slot_minutes,
            "battery_kwh": self.battery_kwh,
            **self._battery_options,
            **self.battery.conditions,
            "wear_cost": self.battery.wear_cost,
            "net_load": trace.net_load,
            "price_per_kwh": self.price_per_kwh.tolist(),
            "price_range": _range(trace.price[present]),
            "export_price_range": _range(trace.export_price[present]) if exports else None,
            "demand_kwh_per_day": float(trace.demand_kwh[present].mean() * trace.period),
            "solar_kwh_per_day": float(trace.solar_kwh[present].mean() * trace.period),
            "battery_capacity": self.scenario.battery_capacity if self.has_model else None,
            "training_days": trace.count_days(trace.training),
            "held_out_days": trace.count_days(trace.held_out),
            "split": trace.describe_split(),
            "missing_slots": int(np.count_nonzero(~present)),
            **(self.quality if self.has_model else {"demand": None, "solar": None}),
            "notes": [*trace.notes, *fit_warnings],
            "warnings": list(fit_warnings),
        }

    @cached_property
    def _model(self) -> ModelFit:
        model = fit_model(self, self._model_size(), self._privacy_weight)
        for message in model.fit_warnings:
            warn(message)
        return model

    def _model_size(self) -> Size:
        if self._size is None:
            raise ValueError("this needs the household's model, and it has none: drop --no-model, or model=False")
        return self._size


def fit(
    meter: MeterData,
    *,
    battery_kwh: float,
    battery_kw: float | None = None,
    price: Tariff = 1.0,
    slot_minutes: int | None = None,
    unit_kwh: float | None = None,
    privacy_weight: float = 0.5,
    efficiency: float = 1.0,
    export_price: Tariff | None = None,
    export_kw: float | None = None,
    grid_kw: float | None = None,
    wear_cost: float = 0.0,
    initial_kwh: float | None = None,
    price_file: PathLike | pd.DataFrame | None = None,
    price_column: str | None = None,
    export_price_column: str | None = None,
    price_unit: str | None = None,
    price_timezone: str | None = None,
    price_stamps: str | None = None,
    price_layout: LayoutSource | None = None,
    net_load: bool = False,
    held_out: str = "interleaved",
    model: bool = True,
    weekend_price: Tariff | None = None,
    foreknowledge: str = "slot",
    curtailment: bool = True,
    battery_export: bool = True,
) -> Household:
    """Return a `Household`: the readings in slots, with a battery, a tariff and time-of-day Markov chains.

    Args:
        meter: From `read_meter`.
        battery_kwh: Usable capacity.
        battery_kw: The most power into or out of the battery, on the house's side; by default there is no limit.
        price: Of a kWh: one number, a list that divides the day evenly, `{starting hour: price}`, or a series whose
            index holds the times at which its prices start. It may be negative.
        slot_minutes: By default an hour, or longer if the readings are.
        unit_kwh: By default the finest unit at which the solver needs only minutes.
        privacy_weight: The scenario's.
        efficiency: Of a round trip; its square root is lost each way.
        export_price: In the forms of `price`. Without it, or its column, nothing is exported.
        export_kw, grid_kw: The connection's limits.
        wear_cost: Money for a kWh that the battery gives out.
        initial_kwh: What the battery holds at first; by default it is full.
        price_file: Dated prices, in place of `price`, or for export beside it.
        price_column, export_price_column: Dated prices in that file, or without one in the meter's.
        price_unit: Of dated prices: `"kWh"`, `"cents/kWh"` or `"MWh"`. All are converted to whole money for a kWh.
        price_timezone: The zone of their times, if these give no offset and are not the household's.
        price_stamps: Whether a time is the `"start"` or the `"end"` of its price.
        price_layout: How to read `price_file`, as `layout` is for `read_meter`.
        net_load: Hide demand minus solar, and tell the observer no solar.
        held_out: `interleaved` holds out every third week, and `last` the final third of the days.
        model: If false there is no scenario, and so no limit on its size. A replay then runs no `dp`.
        weekend_price: Saturday's and Sunday's, in the forms of `price`.
        foreknowledge: With `slot` a controller knows the slot's demand and solar; with `none` it plans before that.
        curtailment: If false, solar is lost only if it can be neither stored nor exported.
        battery_export: If false, no more is exported than the solar's surplus.
    """
    if not isinstance(meter, MeterData):
        raise ValueError(f"meter must be what read_meter returns, not {type(meter).__name__}")
    battery_kwh = checks.number("battery_kwh", battery_kwh, 1e-3, MAX_KWH)
    privacy_weight = checks.number("privacy_weight", privacy_weight, 0, 1)
    notes: list[str] = []
    price, export_price = with_dated_prices(
        meter, (price, export_price), price_file, (price_column, export_price_column), wear_cost, notes,
        layout=price_layout, unit=price_unit, timezone=price_timezone, stamps=price_stamps,
    )  # fmt: skip
    if isinstance(weekend_price, pd.Series):
        weekend_price, _ = with_dated_prices(meter, (weekend_price, None), None, (None, None), wear_cost, notes)
    trace = make_trace(
        meter,
        slot_minutes,
        price=price,
        export_price=export_price,
        weekend_price=weekend_price,
        net_load=net_load,
        held_out=held_out,
    )
    trace = dataclasses.replace(trace, notes=tuple(dict.fromkeys((*notes, *trace.notes))))

    options: dict[str, Any] = {"battery_kw": battery_kw, "efficiency": efficiency}
    options |= {"export_kw": export_kw, "grid_kw": grid_kw, "initial_kwh": initial_kwh}
    battery = make_battery(
        battery_kwh,
        trace.slot_hours,
        exports=export_price is not None,
        wear_cost=wear_cost,
        foreknowledge=foreknowledge,
        curtailment=curtailment,
        battery_export=battery_export,
        **options,
    )
    options = {name: None if value in (None, np.inf) else float(value) for name, value in options.items()}
    size = choose_size(Home(trace, battery), unit_kwh) if checks.flag("model", model) else None
    for message in battery_warnings(Home(trace, battery)):
        warn(message)
    return Household(trace, battery, meter, options, size, privacy_weight)


def with_finer_readings(household: Household) -> Household:
    """Return the same household, in which plans are steered through the meter's own finer readings."""
    if household.battery.foreknowledge:
        raise ValueError("following the readings needs plans that are made before the slot: add --foreknowledge none")
    following = copy.copy(household)  # it keeps the model, if that has been fitted
    object.__setattr__(following, "finer_readings", finer_readings(household.meter, household.trace))
    return following


def isolated_copy(household: Household) -> Household:
    """Return a copy that shares nothing writable, apart from the source's further columns, which are only read."""
    meter = dataclasses.replace(household.meter, frame=household.meter.frame.copy())
    return copy.deepcopy(household, {id(household.meter): meter})


def _range(values: np.ndarray) -> list[float]:
    return [float(values.min()), float(values.max())]
