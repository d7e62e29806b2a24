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
from smgym.reader import LayoutSource, MeterData, fetch_home
from smgym.support import checks
from smgym.support.files import PathLike
from smgym.support.warn import warn

# These are the public homes' options. The homes track is scored under them, so they never change.
_CONDITIONS = {"efficiency": 0.9, "foreknowledge": "none", "curtailment": False, "model": False}
_FONTANA = {"battery_kwh": 6.4, "battery_kw": 5, "price_column": "price", "export_price": 0.05, "wear_cost": 0.05}
_OTHERS = {"battery_kwh": 5, "battery_kw": 3}  # their publishers give no battery and no prices


@dataclasses.dataclass(frozen=True, eq=False)
class Household(Home):
    """A household is what `fit` returns: a `Home` with its meter's data, and a Markov model of its demand and solar.

    It has a home's `trace`, `battery` and `finer_readings`. The model is fitted when it is first needed, with a
    `RuntimeWarning` if it is too coarse or too wrong to mean much. With no model, what needs it raises `ValueError`.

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
        """Return how well the model fits, as a dictionary for `"demand"` and one for `"solar"`.

        Each has these keys:

        - `levels`, and `slots_above_top`: the number of levels, and of the slots above the highest.
        - `measured_kwh`, `quantised_kwh`, `rms_error_kwh`: the energy before and after rounding, and a slot's error.
        - `log_likelihood`: of the held-out days under the training days' chain, in bits a slot.
        - `log_likelihood_time_of_day`, `log_likelihood_iid`: the same by the clock alone, and with no clock.
        - `gain_over_iid`, `gain_over_iid_error`: the chain's lead over the last, and half its 95 % interval.
        """
        return self._model.quality

    @property
    def unit_kwh(self) -> float:
        """Return the energy of one of the scenario's units."""
        return self._model_size().unit_kwh

    @property
    def battery_kwh(self) -> float:
        """Return the battery's usable capacity."""
        return self.battery.capacity_kwh

    @property
    def battery_kw(self) -> float | None:
        """Return the most power into or out of the battery, or `None` if there is no limit."""
        return self._battery_options["battery_kw"]

    @property
    def price_per_kwh(self) -> np.ndarray:
        """Return the mean price, `[time of day]`."""
        return self.trace.by_time_of_day(self.trace.price, np.ones(len(self.trace.time), bool))

    @property
    def slot_minutes(self) -> int:
        """Return the length of a slot."""
        return self.trace.slot_minutes

    def controller(self, agent: AgentLike, *, seed: int | None = None) -> Controller:
        """Return a `Controller` in which an agent of the scenario runs this household's battery.

        Args:
            agent: Anything that `evaluate` takes, for `scenario`.
            seed: By default the draws are unpredictable, as they must be in a real home.
        """
        options: dict[str, Any] = self._battery_options | self.battery.conditions
        options["export_kw"] = self.battery.export_limit_kwh / self.trace.slot_hours
        return Controller(
            agent, self.scenario, unit_kwh=self.unit_kwh, battery_kwh=self.battery_kwh, seed=seed, **options
        )

    def save(self, path: PathLike, *, training_only: bool = False) -> None:
        """Write the scenario's TOML file, with a comment that says what a unit, a slot and a cost of 1 are.

        Args:
            path: The file to write.
            training_only: Write `training_scenario`. Use it for a policy that will be replayed.
        """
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
            "net_metered": self.meter.net_metered,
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
    """Gather a meter's readings into slots, and give them a battery, a tariff and a Markov model.

    The readings must cover at least 3 days, and at most 1,000,000 slots. A slot with no reading is a gap, in which the
    battery rests. The model's chains go by the time of day.

    Args:
        meter: From `read_meter`.
        battery_kwh: The usable capacity.
        battery_kw: The most power into or out of the battery, on the house's side; by default there is no limit.
        price: Of a kWh: one number, a list that divides the day evenly, `{starting hour: price}`, or a series whose
            index holds the times at which its prices start. It may be negative.
        slot_minutes: A multiple of the readings' step that divides a day, and at least 5. By default 60, or the next
            length that the readings fill.
        unit_kwh: The energy of the model's unit: at most half of what the battery holds and can move in a slot. By
            default the finest at which the solver needs only minutes.
        privacy_weight: The scenario's, from 0 to 1.
        efficiency: Of a round trip, from 0.1 to 1; its square root is lost each way. Home batteries have about 0.9.
        export_price: In the forms of `price`. Without it, or its column, nothing is exported. With 0, energy is
            exported and earns nothing.
        export_kw: The most power exported; by default there is no limit.
        grid_kw: The most power drawn; by default there is no limit. Demand that needs more is still met.
        wear_cost: Money for a kWh that the battery gives out. It is part of the bill.
        initial_kwh: What the battery holds before the first slot; by default it is full.
        price_file: A file or frame of dated prices, in place of `price`, or for export beside it.
        price_column: The dated prices in that file, or without one in the meter's. A file of one column needs none.
        export_price_column: The same for export.
        price_unit: `"kWh"`, `"cents/kWh"` or `"MWh"`, for the dated prices that state no unit, or else for all. They
            are converted to whole money for a kWh.
        price_timezone: The zone of their times, if these give no offset and are not the household's.
        price_stamps: Whether a time is the `"start"` or the `"end"` of its price.
        price_layout: How to read `price_file`, as `layout` is for `read_meter`, with the roles `price` and
            `export_price`.
        net_load: Hide demand minus solar, and tell the observer no solar. Use it for a file of import and export.
        held_out: `"interleaved"` holds out every third week, or every third day of under 168. `"last"` holds out the
            final third of the days, which tests a change of season.
        model: If false there is no scenario, and so no limit on its size. A replay then runs no `dp`.
        weekend_price: Saturday's and Sunday's, in the forms of `price`. The model has only each time of day's mean.
        foreknowledge: With `"slot"` a controller knows the slot's demand and solar; with `"none"` it plans before the
            slot, as a real inverter's must.
        curtailment: If false, solar is lost only if it can be neither stored nor exported.
        battery_export: If false, no more is exported than the solar's surplus.

    Returns:
        The household, which `replay`, `learn` and the home env take. Its `scenario` is for the model's envs and solver.

    Example:
        >>> from smgym.meters import fit, read_meter, write_sample
        >>> write_sample("synthetic.csv")
        >>> home = fit(read_meter("synthetic.csv"), battery_kwh=5, efficiency=0.9, price={7: 0.25, 22: 0.15})
        >>> home.trace.describe_split()
        '40 training days and 20 held-out days (every third day)'
        >>> home.trace.price[5:9].round(2).tolist()
        [0.15, 0.15, 0.25, 0.25]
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


def public_household(name: str) -> Household:
    """Return a public home whose controllers plan before each slot, and may not curtail solar."""
    meter = fetch_home(name)
    options: dict[str, Any] = _CONDITIONS | (_FONTANA if name.startswith("fontana") else _OTHERS)
    return fit(meter, **options)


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
