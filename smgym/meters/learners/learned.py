"""A learned controller is a predictor of the readings, and a tilt of that predictor by what is private."""

import abc
import contextlib
import dataclasses
import hashlib
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from smgym.meters.controllers.online import OnlineController
from smgym.meters.env.features import FEATURES, LAST_READING, feature_norms, new_memory, observe, remember
from smgym.meters.env.scales import Scales, column_of, escape_chance, escape_draw, feasible_levels
from smgym.meters.env.simulator import checked_home
from smgym.meters.env.slot_table import DEMAND, MINUTE, SOLAR, slot_rows
from smgym.meters.home.battery import Battery
from smgym.meters.home.fallback import Fallback
from smgym.meters.home.home import Home
from smgym.meters.home.step import Choice, Rule, Slot
from smgym.meters.home.trace import Trace, watt_hours
from smgym.meters.learners.training_home import TrainingHome, store_training_home
from smgym.support.archive import Archive, Format, write_archive
from smgym.support.files import PathLike
from smgym.support.jit import compiled

FORMAT = Format("controller", 2, {"kind": str, "details": dict, "gauge": dict, "battery": dict}, 1 << 28, 1 << 20)

Progress = Callable[[int, int], object]

_feasible_levels, _escape_draw, _column_of = compiled(feasible_levels), compiled(escape_draw), compiled(column_of)


@dataclasses.dataclass
class RuleState:
    """This is what a learned controller remembers: running means, the latest slot, and a recurrent policy's state."""

    memory: np.ndarray
    row: Any = None  # of the slot table; `None` before the first slot
    policy_state: Any = None


class Policy(abc.ABC):
    """A policy is the trained part of a controller. Features are `[..., FEATURES]`."""

    kind: ClassVar[str]  # its name in a file
    counts: np.ndarray  # only if its predictor is the env's

    @classmethod
    @abc.abstractmethod
    def from_archive(cls, archive: Archive, trained_on: TrainingHome) -> Self: ...

    @abc.abstractmethod
    def store(self, archive: Archive) -> None: ...

    @abc.abstractmethod
    def predict(self, features: np.ndarray, minutes: np.ndarray, last_columns: np.ndarray) -> np.ndarray:
        """Return the chances `[row, column]` of the next reading, from what is public."""

    @abc.abstractmethod
    def tilt(self, battery: Battery, features: np.ndarray, stored: float, state: RuleState) -> np.ndarray:
        """Return the log of the factor on each level's odds. It is called once a slot."""


class LearnedController:
    """This is a trained controller with its frozen predictor, from `learn`, `as_controller` or `load_controller`.

    It is a factory, as `replay` and `Driver` take them: called with a household, it returns a function of a slot. It
    plays on any home with the same length of slot, and on that home's battery.

    Attributes:
        kind: `"neural-dp"`, or `"env-policy"` for a policy that was trained in the env.
        privacy_weight: The weight that it was trained for.
        details: How it was made, as plain values.
    """

    def __init__(self, policy: Policy, trained_on: TrainingHome, details: dict[str, Any]) -> None:
        # Its networks, and what it keeps of its home, are not for use outside this package.
        self.policy, self.trained_on, self.details = policy, trained_on, details
        self.kind, self.privacy_weight = policy.kind, trained_on.privacy_weight

    @property
    def levels_kwh(self) -> np.ndarray:
        """Return the readings that it chooses among."""
        return self.trained_on.scales.levels.copy()

    @property
    def conditions(self) -> dict[str, Any]:
        """Return the `foreknowledge`, `curtailment` and `battery_export` that it was trained for."""
        return self.trained_on.battery.conditions

    @property
    def predictor(self) -> np.ndarray:
        """Return the frozen counts of an env's policy, as the env takes them. Other controllers have none."""
        return self.policy.counts.copy()

    def __call__(self, household: Home) -> Rule:
        """Return a new rule for the battery of `household`, as a function of a `Slot`."""
        minutes, own = checked_home(household).trace.slot_minutes, self.trained_on.slot_minutes
        if minutes != own:
            raise ValueError(f"it was trained on slots of {own} minutes, and this home's are {minutes}")
        return LearnedRule(self, household.battery)

    def online(self, *, seed: int | None = None) -> OnlineController:
        """Return a controller that plays whole slots on the battery that this was trained for, without PyTorch.

        Args:
            seed: By default the draws are unpredictable, as they must be in a real home.
        """
        home = self.trained_on
        return OnlineController(LearnedRule(self, home.battery), home.battery, home.prices, seed)

    def reading_chances(self, trace: Trace, reading_kwh: np.ndarray) -> np.ndarray:
        """Return what its predictor gave to each reading, from the earlier readings and what is public.

        Args:
            trace: The home's. Nothing private is read of it.
            reading_kwh: What the meter showed in each slot, and NaN in a gap.

        Returns:
            A probability for each slot, and NaN in a gap.
        """
        scales, shown = self.trained_on.scales, ~np.isnan(reading_kwh)
        rows, readings = slot_rows(trace.public)[shown], watt_hours(reading_kwh[shown]) / 1000
        features, norms = np.empty((len(rows), len(FEATURES)), np.float32), feature_norms(scales)
        columns, within = _replay_features(scales, norms, new_memory(norms), rows, readings, features)
        predicted = self.policy.predict(features, rows[:, MINUTE], columns[:-1])
        chances = np.full(len(shown), np.nan)
        chances[shown] = predicted[np.arange(len(rows)), columns[1:]] * within
        return chances

    def saw(self, trace: Trace) -> str:
        """Return what it saw of `trace`, by date: any `"held-out days"`, else `"training days"` or `"other days"`."""
        return self.trained_on.saw(trace)

    def save(self, path: PathLike) -> None:
        """Write plain arrays to `path`, which `load_controller` reads back exactly.

        It holds no reading, but it was made from the training days and tells something about them.

        Raises:
            ValueError: If the policy is not the `MlpPolicy` of PPO, A2C, SAC, TD3 or DDPG, or a PyTorch module that is
                a chain of linear layers, layer or batch norms, dropout and the usual activations. It still plays.
        """
        archive = Archive({"kind": self.kind, "details": self.details}, {})
        store_training_home(archive, self.trained_on)
        self.policy.store(archive)
        # The oldest version whose readers would play it rightly; a network may have asked for a later one.
        battery = self.trained_on.battery
        version = 1 if battery.foreknowledge and battery.curtailment and battery.battery_export else 2
        write_archive(path, FORMAT, archive.header.pop("format_version", version), archive)

    def __repr__(self) -> str:
        return f"<learned controller: {self.kind} at a privacy weight of {self.privacy_weight:g}>"


class LearnedRule:
    """This draws from the tilted predictor. It counts the slots that were `off_levels`, where no level was feasible."""

    def __init__(self, controller: LearnedController, battery: Battery) -> None:
        policy, trained_on = controller.policy, controller.trained_on
        self._policy, self._scales, self._battery = policy, trained_on.scales, battery
        self._norms, self._plans_ahead = feature_norms(self._scales), not trained_on.battery.foreknowledge
        self.state, self.counts = RuleState(new_memory(self._norms)), {"off_levels": 0}
        self.fallback = Fallback(self._scales.levels, self._scales.lattice_wh / 1000)

    def __call__(self, slot: Slot) -> Choice:
        scales, state, features = self._scales, self.state, np.empty(len(FEATURES), np.float32)
        if state.row is not None:
            if not self._battery.foreknowledge:  # only now are the last slot's demand and solar known
                state.row[DEMAND], state.row[SOLAR] = slot.demand_kwh, slot.solar_kwh
            remember(self._norms, state.memory, state.row, watt_hours(slot.last_draw_kwh) / 1000)
        state.row = slot_rows(slot)
        observe(self._norms, state.memory, state.row, slot.battery_kwh / self._battery.capacity_kwh, features)
        tilts = self._policy.tilt(self._battery, features, slot.battery_kwh, state)
        last = np.array([_column_of(scales, state.memory[LAST_READING])])
        predicted = self._policy.predict(features[None], state.row[None, MINUTE], last)[0]

        first, end = 0, len(scales.levels)
        if self._battery.foreknowledge or not self._plans_ahead:
            first, end = _feasible_levels(scales, slot.least_draw_kwh, slot.most_draw_kwh)
        if first >= end:
            return _escape_draw(scales, slot.least_draw_kwh, slot.most_draw_kwh)
        plans = np.arange(len(scales.levels)) if self._plans_ahead else np.arange(first, end)
        odds = np.bincount(
            plans.clip(first, end - 1) - first, predicted[plans] * np.exp(tilts[plans] - tilts[plans].max())
        )
        return dict(zip(scales.levels[first:end].tolist(), (odds / odds.sum()).tolist(), strict=True))

    def digest(self) -> str:
        """Return what tells its policy from any other, and is the same once that has been saved and loaded."""
        archive = Archive({}, {})
        with contextlib.suppress(ValueError):  # a policy that cannot be saved is known by its predictor alone
            self._policy.store(archive)
        numbers = (archive.arrays[name].astype("<f8").tobytes() for name in sorted(archive.arrays))
        return hashlib.sha256(b"".join(numbers)).hexdigest()

    def finish_slot(self, draw_kwh: float) -> None:
        self.counts["off_levels"] += _column_of(self._scales, draw_kwh) == len(self._scales.levels)


@compiled
def _replay_features(
    scales: Scales, norms: np.ndarray, memory: np.ndarray, rows: np.ndarray, readings: np.ndarray, out: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fill in the features. Return the readings' columns, after that of the start; and their shares of those."""
    columns, within = np.empty(len(rows) + 1, np.int64), np.ones(len(rows))
    columns[0] = column_of(scales, memory[LAST_READING])
    for index in range(len(rows)):
        observe(norms, memory, rows[index], 0.0, out[index])
        remember(norms, memory, rows[index], readings[index])
        columns[index + 1] = column_of(scales, readings[index])
        if columns[index + 1] == len(scales.levels):
            within[index] = escape_chance(scales, readings[index])
    return columns, within
