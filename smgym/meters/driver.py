"""The driver runs a controller against live measurements, and gives an inverter its set-points."""

import dataclasses
import datetime
import functools
import json
import math
from typing import Any

import numpy as np

from smgym.meters.controllers.online import measured, measured_charge
from smgym.meters.home.fallback import stated_fallback
from smgym.meters.home.home import Home
from smgym.meters.home.steering import SlotSoFar, scalar_set_point
from smgym.meters.home.step import Factory, SlotEnd, ask, coming_slot, pick_plan
from smgym.meters.home.tariff import MINUTES_PER_DAY
from smgym.meters.learners.learned import LearnedController, LearnedRule
from smgym.model.scenario import MAX_PRICE
from smgym.support import checks
from smgym.support.files import PathLike, atomic_path, check_readable
from smgym.support.warn import warn

_FORMAT, _FORMAT_VERSION, _MAX_BYTES = "smgym-driver", 1, 16 << 20
_MAX_TOTAL_KWH = 1e9
_CLOCK_CHANGE_MINUTES = 5  # a clock that goes back less than this was only corrected


@dataclasses.dataclass
class _Measurement:
    """This is the latest measurement, at a minute of the wall clock. Arrays are `[demand | solar | draw]`."""

    time: float
    totals: np.ndarray  # kWh
    rates: np.ndarray  # kWh a slot
    slot_start: float
    slot_totals: np.ndarray  # as the slot began
    plan_kwh: float = 0.0


class Driver:
    """A driver turns a controller's plans into set-points for an inverter. Call `step` every minute or so.

    It asks for a plan at each slot's start, with no foreknowledge, and steers the slot's total draw to that. If the
    plan cannot be met, it moves to the nearest of the controller's levels that still can. It talks to no device.

    Args:
        controller: A learned controller, or any factory that `replay` takes.
        household: From `fit`, for the battery, the slots and the usual prices. A learned controller has its own.
        interval_minutes: The usual time between two calls, for which a set-point is held. It is at most a slot.
        seed: By default the draws are unpredictable, as they must be in a real home.

    Example:
        >>> import datetime
        >>> from smgym.meters import Driver, fit, read_meter, write_sample
        >>> write_sample("synthetic.csv", days=6)
        >>> home = fit(read_meter("synthetic.csv"), battery_kwh=5, model=False, foreknowledge="none")
        >>> driver = Driver(lambda household: lambda slot: 1.0, home)  # it plans 1 kWh for every hour
        >>> time = datetime.datetime(2025, 3, 1, 18)
        >>> driver.step(time, battery_kwh=None, used_kwh=8512.3, drawn_kwh=4100.7) is None
        True
        >>> 0 < driver.step(time, battery_kwh=2.0, used_kwh=8512.3, drawn_kwh=4100.7) <= 1
        True
    """

    def __init__(
        self,
        controller: Factory,
        household: Home | None = None,
        *,
        interval_minutes: float = 1.0,
        seed: int | None = None,
    ) -> None:
        if isinstance(household, Home) and callable(controller):
            battery, self._prices = household.battery._replace(foreknowledge=False), household.trace.usual_prices()
            self._rule = controller(dataclasses.replace(household, battery=battery))
        elif household is None and isinstance(controller, LearnedController):
            battery = controller.trained_on.battery._replace(foreknowledge=False)
            self._prices = controller.trained_on.prices
            self._rule = LearnedRule(controller, battery)
        else:
            raise ValueError(
                "a driver needs a learned controller, as from smgym.meters.learners.load_controller(path), or a "
                "factory and the household that fit returns"
            )
        if not callable(self._rule):
            raise ValueError(f"the factory must return a function of a slot, not {type(self._rule).__name__}")
        if isinstance(controller, LearnedController) and controller.conditions != battery.conditions:
            trained = controller.trained_on.battery.describe_conditions()
            warn(
                f"the controller was trained with {trained}, and is run here with {battery.describe_conditions()}. It "
                "may reveal more than its replay said: train one for these conditions, as with --foreknowledge none"
            )
        self._battery, self._fallback = battery, stated_fallback(self._rule, controller)
        self._minutes = MINUTES_PER_DAY / len(self._prices)
        self._interval = checks.number("interval_minutes", interval_minutes, 1e-3, self._minutes) / self._minutes
        self._rng = np.random.default_rng(None if seed is None else checks.seed(seed))
        self._state: _Measurement | None = None

    def step(
        self,
        time: datetime.datetime,
        *,
        battery_kwh: float | None,
        used_kwh: float | None,
        drawn_kwh: float | None,
        solar_kwh: float | None = 0.0,
        price: float | None = None,
        export_price: float | None = None,
    ) -> float | None:
        """Take in the measurements of a moment, and say what to draw from the grid until the next.

        The three totals run on as meters keep them, and may start anywhere. What they gained over a gap is shared out
        by time. A driver that starts in mid-slot takes the draw so far to be on plan.

        Args:
            time: On the wall clock. A clock that goes back by five minutes or more starts a new slot.
            battery_kwh: The charge now.
            used_kwh: The running total of the home's demand.
            drawn_kwh: That of import less export.
            solar_kwh: That of the solar.
            price: Of a kWh in this slot; by default the training days' mean for the time of day, weekends included.
            export_price: The same for export.

        Returns:
            The set-point in kW, which is below 0 for export. If a measurement is NaN or `None`, it is `None`: idle the
            battery, and let the grid serve the home. That is not a set-point of 0.

        Raises:
            ValueError: If the battery cannot hold the charge, or a total has fallen. The driver is then as it was.
        """
        if not isinstance(time, datetime.datetime) or time != time:
            raise ValueError(f"time must be a datetime, not {checks.shown(time)}")
        given = {"used_kwh": used_kwh, "solar_kwh": solar_kwh, "drawn_kwh": drawn_kwh}
        totals = np.array(
            [measured(name, kwh, math.nan, -_MAX_TOTAL_KWH, _MAX_TOTAL_KWH) for name, kwh in given.items()]
        )
        stored = measured_charge(self._battery, battery_kwh, math.nan)
        midnight = time.replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=None)
        time_of_day, elapsed = divmod((time.replace(tzinfo=None) - midnight).total_seconds() / 60, self._minutes)
        price = measured("price", price, self._prices[int(time_of_day), 0], -MAX_PRICE, MAX_PRICE)
        export_price = measured("export_price", export_price, self._prices[int(time_of_day), 1], -MAX_PRICE, MAX_PRICE)
        if math.isnan(stored + totals.sum()):
            return None

        start = midnight.toordinal() * MINUTES_PER_DAY + time_of_day * self._minutes
        state, last_slot = self._advanced(start, start + elapsed, totals)
        if last_slot is not None:
            began = midnight + datetime.timedelta(minutes=time_of_day * self._minutes)
            demand, solar, draw = last_slot.tolist()
            plans, chances = ask(
                self._rule, coming_slot(self._battery, SlotEnd(stored, draw), began, demand, solar, price, export_price)
            )
            state.plan_kwh = plans[pick_plan(chances, self._rng.random())]
            if self._state is None:  # what this slot drew before the start is unknown, and is taken to be on plan
                state.slot_totals = totals - [0, 0, state.plan_kwh * elapsed / self._minutes]
        self._state, (used, _, drawn) = state, totals - state.slot_totals
        elapsed = max(state.time - state.slot_start, 0) / self._minutes
        so_far = SlotSoFar(self._minutes, self._interval, elapsed, used, drawn, *state.rates[:2])
        return scalar_set_point(self._battery, self._fallback, state.plan_kwh, stored, so_far) * 60 / self._minutes

    def save(self, path: PathLike) -> None:
        """Write the driver's state to `path`, as JSON that only its owner can read, since it tells the latest demand.

        A rule is saved by its attribute `state`: a dictionary or dataclass of numbers, text, lists and arrays. One
        that has none gets a warning.
        """
        rule_state = getattr(self._rule, "state", None)
        if rule_state is None:
            warn(
                "the rule has no `state`, so nothing that it remembers is saved; if it remembers nothing, set it to {}"
            )
        states = {"random": self._rng.bit_generator.state, "driver": self._state, "rule": rule_state}
        text = json.dumps(
            {"format": _FORMAT, "format_version": _FORMAT_VERSION, "of": self._identity} | states, default=_plain
        )
        with atomic_path(path, private=True) as scratch:
            scratch.write_text(text, encoding="utf-8")

    def restore(self, path: PathLike) -> None:
        """Go on from what `save` wrote to `path`. Nothing in it is executed.

        Raises:
            ValueError: If it is damaged, or was saved with another controller, battery or slot length. The driver is
                then as it was. Two rules of your own are told apart only by their names and levels.
        """
        text = check_readable(path, "driver file", _MAX_BYTES).read_bytes()
        try:
            saved = json.loads(
                text, object_hook=lambda item: np.array(item["$array"], item["type"]) if "$array" in item else item
            )
            if saved["format"] != _FORMAT:
                raise ValueError("it is not a driver's state")
            checks.format_version(saved["format_version"], _FORMAT_VERSION)
            if saved["of"] != self._identity:
                raise ValueError("it was saved with another controller, battery or slot length")
            rng, state = np.random.default_rng(), saved["driver"] and _checked_state(**saved["driver"])
            rng.bit_generator.state = saved["random"]
            if saved["rule"] is not None:
                self._rule.state = type(self._rule.state)(**saved["rule"])  # type: ignore[attr-defined]
        except (KeyError, TypeError, AttributeError, OverflowError, RecursionError, ValueError) as error:
            cause = error if type(error) is ValueError else f"it is damaged ({type(error).__name__}: {error})"
            raise ValueError(f"cannot restore the driver from {path}: {cause}") from None
        self._rng, self._state = rng, state

    @functools.cached_property
    def _identity(self) -> list[Any]:
        rule = getattr(self._rule, "__qualname__", type(self._rule).__qualname__)
        return [
            self._rule.digest() if isinstance(self._rule, LearnedRule) else rule,
            self._minutes,
            repr(tuple(self._battery)),
            self._fallback.levels_kwh.tolist(),
            self._fallback.step_kwh,
        ]

    def _advanced(self, slot_start: float, time: float, totals: np.ndarray) -> tuple[_Measurement, np.ndarray | None]:
        """Return the state after a measurement; and the last slot's kWh, if this is the first of a new slot."""
        last = self._state
        if last is None:
            return _Measurement(time, totals, np.zeros(3), slot_start, totals), np.zeros(3)
        gained, waited = totals - last.totals, time - last.time
        if gained[:2].min() < 0:
            raise ValueError(
                "used_kwh and solar_kwh are running totals, and one has fallen; after a reset, start a new driver"
            )
        if -_CLOCK_CHANGE_MINUTES < waited <= 0 or (slot_start == last.slot_start and waited > 0):
            rates = gained * self._minutes / waited if waited > 0 else last.rates
            return dataclasses.replace(last, time=max(time, last.time), totals=totals, rates=rates), None

        # What came since the last call is shared out by time: to the rest of that slot, any gap, and this slot so far.
        rest, so_far = last.slot_start + self._minutes - last.time, time - slot_start
        rates = gained / max(waited if last.slot_start + self._minutes < slot_start else 0, rest + so_far)
        last_slot = last.totals + rest * rates - last.slot_totals
        last_slot[:2] = last_slot[:2].clip(0)
        return _Measurement(time, totals, last_slot, slot_start, totals - so_far * rates), last_slot


def _checked_state(**fields: Any) -> _Measurement:
    for name, value in fields.items():
        if np.shape(value) != ((3,) if name.endswith(("totals", "rates")) else ()) or np.isnan(value).any():
            raise ValueError(f"its {name} is damaged")
    return _Measurement(**fields)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {"$array": value.tolist(), "type": value.dtype.name}
    if isinstance(value, np.generic):
        return value.item()
    if dataclasses.is_dataclass(value):
        return vars(value)
    raise ValueError(f"a rule's state must hold numbers, text, lists and arrays, and not a {type(value).__name__}")
