"""What every learned controller is: a predictor of the readings, and a tilt of that predictor by what is private."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from smgym.meters.env.features import (
    LAST_READING,
    OBSERVATION,
    feature_norms,
    new_memory,
    observe,
    public_width,
    remember,
)
from smgym.meters.env.scales import Scales, column_of, escape_chance, escape_draw, feasible_levels
from smgym.meters.env.simulator import checked_home
from smgym.meters.env.slot_table import MINUTE, slot_rows
from smgym.meters.home.battery import Battery
from smgym.meters.home.home import Home
from smgym.meters.home.playing import Rule, Slot
from smgym.meters.home.trace import Trace, watt_hours
from smgym.meters.learners.online import OnlineController
from smgym.meters.learners.training_home import TrainingHome, store_training_home
from smgym.support.archive import Archive, Format, write_archive
from smgym.support.files import PathLike
from smgym.support.jit import compiled

FORMAT = Format("controller", 1, {"kind": str, "details": dict, "gauge": dict, "battery": dict}, 1 << 28, 1 << 20)

# From an observation, a slot's row and the kWh in the battery, to the log of the factor on each level's odds.
Tilt = Callable[[np.ndarray, np.ndarray, float], np.ndarray]

_feasible_levels, _escape_draw, _column_of = compiled(feasible_levels), compiled(escape_draw), compiled(column_of)


class LearnedController(abc.ABC):
    """A trained controller with its frozen predictor. Get one from `learn`, `as_controller` or `load_controller`.

    It is a factory of controllers, as `replay` takes them: called with a household, it returns a function of a slot.

    Attributes:
        details: How it was made, as plain values.
    """

    kind: ClassVar[str]

    def __init__(self, trained_on: TrainingHome, privacy_weight: float, details: dict[str, Any]) -> None:
        self._trained_on, self.privacy_weight, self.details = trained_on, privacy_weight, details

    @property
    def levels_kwh(self) -> np.ndarray:
        """The readings that it chooses among."""
        return self._trained_on.scales.levels.copy()

    def __call__(self, household: Home) -> Rule:
        minutes, own = checked_home(household).trace.slot_minutes, self._trained_on.slot_minutes
        if minutes != own:
            raise ValueError(f"it was trained on slots of {own} minutes, and this home's are {minutes}")
        return self._rule(household.battery)

    def online(self, *, seed: int | None = None) -> OnlineController:
        """A controller of the battery that it was trained for. With no seed its draws are unpredictable."""
        return OnlineController(self._rule(self._trained_on.battery), self._trained_on, seed)

    def reading_chances(self, trace: Trace, reading_kwh: np.ndarray) -> np.ndarray:
        """What its predictor gave to each reading, from earlier readings and what is public. NaN stays NaN."""
        scales, shown = self._trained_on.scales, ~np.isnan(reading_kwh)
        readings = watt_hours(reading_kwh[shown]) / 1000
        no_demand = np.zeros(len(shown))
        rows = slot_rows(trace.time, no_demand, trace.public_solar_kwh, trace.price, trace.export_price)[shown]
        observations = np.empty((len(rows), len(OBSERVATION)), np.float32)
        norms = feature_norms(scales)
        columns, within = _follow(scales, norms, new_memory(norms), rows, readings, observations)
        predicted = self._predict(observations[:, : public_width(scales)], rows[:, MINUTE], columns[:-1])
        chances = np.full(len(shown), np.nan)
        chances[shown] = predicted[np.arange(len(rows)), columns[1:]] * within
        return chances

    def saw(self, trace: Trace) -> str:
        """`"held-out days"` if it was trained on the date of any; else `"training days"` or `"other days"`."""
        return self._trained_on.saw(trace)

    def save(self, path: PathLike) -> None:
        """Write a file of plain arrays that `load_controller` reads back exactly."""
        archive = Archive({"kind": self.kind, "privacy_weight": self.privacy_weight, "details": self.details}, {})
        store_training_home(archive, self._trained_on)
        self._store(archive)
        write_archive(path, FORMAT, FORMAT.newest_version, archive)

    def __repr__(self) -> str:
        return f"<learned controller: {self.kind} at a privacy weight of {self.privacy_weight:g}>"

    @abc.abstractmethod
    def _predict(self, public: np.ndarray, minutes: np.ndarray, last_columns: np.ndarray) -> np.ndarray:
        """`[row, column]`, from each row's public observation, minute of the day and last reading."""

    @abc.abstractmethod
    def _new_tilt(self, battery: Battery) -> Tilt:
        """For one run, in which it is called once a slot."""

    @abc.abstractmethod
    def _store(self, archive: Archive) -> None: ...

    def _rule(self, battery: Battery) -> Rule:
        scales, tilt = self._trained_on.scales, self._new_tilt(battery)
        norms, levels = feature_norms(scales), scales.levels.tolist()
        memory, last_row = new_memory(norms), None

        def rule(slot: Slot) -> float | dict[float, float]:
            nonlocal last_row
            if last_row is not None:
                remember(norms, memory, last_row, watt_hours(slot.last_draw_kwh) / 1000)
            row = last_row = slot_rows(slot.time, slot.demand_kwh, slot.solar_kwh, slot.price, slot.export_price)
            observation = np.empty(len(OBSERVATION), np.float32)
            observe(norms, memory, row, slot.battery_kwh / battery.capacity_kwh, observation)
            tilts = tilt(observation, row, slot.battery_kwh)
            first, end = _feasible_levels(scales, slot.least_draw_kwh, slot.most_draw_kwh)
            if first >= end:
                return _escape_draw(scales, slot.least_draw_kwh, slot.most_draw_kwh)
            last = np.array([_column_of(scales, memory[LAST_READING])])
            predicted = self._predict(observation[None, : public_width(scales)], row[None, MINUTE], last)[0]
            odds = predicted[first:end] * np.exp(tilts[first:end] - tilts[first:end].max())
            return dict(zip(levels[first:end], (odds / odds.sum()).tolist(), strict=True))

        return rule


@compiled
def _follow(
    scales: Scales, norms: np.ndarray, memory: np.ndarray, rows: np.ndarray, readings: np.ndarray, out: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fill in the observations. Returns the readings' columns, after that of the start; and their shares of those."""
    columns, within = np.empty(len(rows) + 1, np.int64), np.ones(len(rows))
    columns[0] = column_of(scales, memory[LAST_READING])
    for place in range(len(rows)):
        observe(norms, memory, rows[place], 0.0, out[place])
        remember(norms, memory, rows[place], readings[place])
        columns[place + 1] = column_of(scales, readings[place])
        if columns[place + 1] == len(scales.levels):
            within[place] = escape_chance(scales, readings[place])
    return columns, within
