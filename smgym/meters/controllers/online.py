"""This module puts a rule at the controls of a real battery, one measured slot at a time."""

import datetime
import math
from typing import NamedTuple, Protocol

import numpy as np

from smgym.evaluation.adapters import AgentLike, plain_agent
from smgym.meters.controllers.agent_rule import AgentRule
from smgym.meters.home.battery import MAX_KWH, SLACK_KWH, Battery, make_battery
from smgym.meters.home.fallback import Fallback
from smgym.meters.home.step import Choice, Slot, SlotEnd, step
from smgym.meters.home.tariff import MINUTES_PER_DAY
from smgym.model.scenario import MAX_PRICE, ScenarioLike, model_of
from smgym.support import checks


class Flow(NamedTuple):
    """A flow is what an online controller did in one slot.

    It balances: `battery before + solar + draw_kwh = demand + curtailed_kwh + losses + battery_kwh`.

    Attributes:
        draw_kwh: What is taken from the grid, or exported if it is below 0.
        battery_kwh: What the battery holds after the slot.
        curtailed_kwh: The solar that is thrown away.
    """

    draw_kwh: float
    battery_kwh: float
    curtailed_kwh: float


class CountingRule(Protocol):
    counts: dict[str, int]
    fallback: Fallback

    def __call__(self, slot: Slot) -> Choice: ...

    def finish_slot(self, draw_kwh: float) -> None: ...


class OnlineController:
    """An online controller turns a whole slot's demand and solar into a grid draw. It always meets the demand.

    `LearnedController.online` returns one, and `Controller` is one. For live measurements, use a `Driver`.

    Attributes:
        counts: How many slots were `missing` (no measurement) or followed a `clock_jump` (not the next time of day). A
            learned controller also counts those that were `off_levels`, because none of its levels was feasible.
    """

    def __init__(self, rule: CountingRule, battery: Battery, prices: np.ndarray, seed: int | None) -> None:
        self._rule, self._battery, self._prices = rule, battery, prices  # [time of day, price | export price]
        self._rng = np.random.default_rng(None if seed is None else checks.seed(seed))
        self._last = SlotEnd(battery.initial_kwh)
        self._next_time: int | None = None
        self.counts = {"missing": 0, "clock_jump": 0} | rule.counts

    def step(
        self,
        time: datetime.datetime | datetime.time,
        demand_kwh: float | None,
        solar_kwh: float | None = 0.0,
        *,
        price: float | None = None,
        export_price: float | None = None,
        battery_kwh: float | None = None,
    ) -> Flow:
        """Play one slot.

        Args:
            time: The slot's start on the wall clock. The controller goes by this, whichever slot came before.
            demand_kwh: What the home uses in the slot. If it is NaN or `None`, the battery rests and the draw is 0.
            solar_kwh: What its solar makes. NaN or `None` is taken as 0.
            price: Of a kWh in this slot; by default the training days' mean for the time of day.
            export_price: The same for export.
            battery_kwh: A measured charge, in place of the controller's own reckoning. It must be within the capacity.

        Returns:
            The draw, the charge that it leaves, and the solar that is curtailed.
        """
        if not isinstance(time, datetime.datetime | datetime.time) or time != time:
            raise ValueError(f"time must be a datetime or a time of day, not {checks.shown(time)}")
        period = len(self._prices)
        time_of_day = (time.hour * 60 + time.minute) * period // MINUTES_PER_DAY
        demand, solar = measured("demand_kwh", demand_kwh, math.nan), measured("solar_kwh", solar_kwh, 0.0)
        price = measured("price", price, self._prices[time_of_day, 0], -MAX_PRICE, MAX_PRICE)
        export_price = measured("export_price", export_price, self._prices[time_of_day, 1], -MAX_PRICE, MAX_PRICE)
        stored = measured_charge(self._battery, battery_kwh, self._last.battery_kwh)
        self._last = self._last._replace(battery_kwh=stored)
        self.counts["clock_jump"] += self._next_time not in (None, time_of_day)
        self._next_time = (time_of_day + 1) % period
        if math.isnan(demand):
            self.counts["missing"] += 1
            return Flow(0.0, stored, 0.0)

        start = datetime.datetime.min + datetime.timedelta(minutes=math.ceil(time_of_day * MINUTES_PER_DAY / period))
        coin = self._rng.random()
        self._last = last = step(
            self._battery, self._rule, self._rule.fallback, self._last, start, demand, solar, price, export_price, coin
        )
        self._rule.finish_slot(last.draw_kwh)
        self.counts.update(self._rule.counts)
        # The meter shows the plan itself, without the last digits that the battery's limits may have moved.
        as_planned = abs(last.planned_kwh - last.draw_kwh) <= 2 * SLACK_KWH
        return Flow(last.planned_kwh if as_planned else last.draw_kwh, last.battery_kwh, last.curtailed_kwh)


class Controller(OnlineController):
    """This runs an agent of the model on a real battery: measured demand and solar go in, and a grid draw comes out.

    The draw is a whole number of units, because any remainder would tell the meter about the demand. The battery
    absorbs the difference, for which it should hold one unit more than the scenario's. It exports if the scenario
    does, and a scenario with no renewable levels is shown demand minus solar. The agent reads no price but its
    scenario's. `Household.controller` makes one with a household's unit, battery and limits.

    Beside `missing` and `clock_jump`, over which the agent keeps its belief, `counts` has these slots:

    - `above_top`: demand exceeds the top level. The battery serves it, and is paid back in the next slots.
    - `impossible`: the model gave the state or the solar no chance. The agent's probabilities for it are played.
    - `overridden`: the real battery cannot follow the agent. The nearest draw that it can is made, in whole units if
      there is one, and the model's battery moves to the nearest level that the belief allows.

    Args:
        agent: Anything that `evaluate` takes.
        scenario: A `Scenario` or a TOML path; by default the agent's own. Its times of day divide a day evenly.
        unit_kwh: The energy of one unit.
        battery_kwh: The real capacity.
        battery_kw: The most power into or out of it; by default there is no limit.
        slot_minutes: Needed only with a limit in kW and a scenario that has no times of day.
        seed: By default the draws are unpredictable, as they must be in a real home.
        efficiency: Of a round trip.
        export_kw: The most power exported.
        grid_kw: The most power drawn.
        initial_kwh: What the battery holds at first; by default it is full.
        foreknowledge: `"slot"` or `"none"`, as for `fit`.
        curtailment: If false, solar is lost only if it can be neither stored nor exported.
        battery_export: If false, no more is exported than the solar's surplus.
    """

    def __init__(
        self,
        agent: AgentLike,
        scenario: ScenarioLike = None,
        *,
        unit_kwh: float,
        battery_kwh: float,
        battery_kw: float | None = None,
        slot_minutes: float | None = None,
        seed: int | None = None,
        efficiency: float = 1.0,
        export_kw: float | None = None,
        grid_kw: float | None = None,
        initial_kwh: float | None = None,
        foreknowledge: str = "slot",
        curtailment: bool = True,
        battery_export: bool = True,
    ) -> None:
        agent, scenario = plain_agent(agent, scenario)
        period, unit_kwh = model_of(scenario).period, checks.positive("unit_kwh", unit_kwh)
        minutes = MINUTES_PER_DAY / period
        if slot_minutes is not None and period == 1:
            minutes = checks.positive("slot_minutes", slot_minutes)
        elif slot_minutes not in (None, minutes):
            raise ValueError(f"the scenario's slots are {minutes:g} minutes long, not {checks.shown(slot_minutes)}")
        exports = scenario.export_max > 0 or export_kw is not None
        battery = make_battery(
            battery_kwh, minutes / 60, battery_kw=battery_kw, efficiency=efficiency, exports=exports,
            export_kw=export_kw, grid_kw=grid_kw, initial_kwh=initial_kwh,
            foreknowledge=foreknowledge, curtailment=curtailment, battery_export=battery_export,
        )  # fmt: skip
        rule = AgentRule(agent, scenario, unit_kwh, battery, None if seed is None else checks.seed(seed))
        super().__init__(rule, battery, np.zeros((period, 2)), seed)


def measured_charge(battery: Battery, kwh: float | None, default: float) -> float:
    """Return a measured charge, which may pass the capacity only by the rounding of single precision."""
    return min(measured("battery_kwh", kwh, default, 0, battery.capacity_kwh * (1 + 1e-6)), battery.capacity_kwh)


def measured(name: str, value: float | None, default: float, low: float = 0, high: float = MAX_KWH) -> float:
    """Return a checked measurement, or the default if it is NaN or `None`."""
    return float(default) if value is None or value != value else checks.number(name, value, low, high)
