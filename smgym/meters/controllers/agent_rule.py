"""This module makes a rule for a real battery of an agent, which knows only whole units and beliefs."""

import dataclasses
import math
from typing import Any

import numpy as np

from smgym.evaluation.agent import Agent
from smgym.evaluation.rollouts import ask
from smgym.meters.controllers.quantiser import ROUNDING, Quantiser
from smgym.meters.home.battery import SLACK_KWH, Battery
from smgym.meters.home.fallback import Fallback
from smgym.meters.home.step import Slot
from smgym.meters.home.tariff import MINUTES_PER_DAY
from smgym.meters.home.trace import watt_hours
from smgym.model import belief
from smgym.model.actions import moves_from_actions
from smgym.model.observations import observe
from smgym.model.scenario import Scenario, model_of

EVENTS = ("above_top", "impossible", "overridden")


@dataclasses.dataclass
class _AgentState:
    beliefs: np.ndarray
    model_battery: int  # in units, after the last slot
    draw: int  # the index of the model's draw that is nearest to the last reading
    context: int = 0
    model_state: int = 0
    solar_carry: float = 0.0
    off_model: bool = False  # whether the real battery overrode the agent in the last slot
    actions: np.ndarray | None = None
    agent_memory: Any = None
    plans: np.ndarray | None = None  # of the slot in play: `[units wanted | kWh made of that | chance, plan]`


class AgentRule:
    """This shows the agent a model's battery inside the real one. The rest is a reserve, for rounding and losses.

    The belief follows the readings that the meter showed, so the agent's kernels are public.

    Attributes:
        counts: How many slots had demand `above_top` level; held what the model thought `impossible`; or had the
            agent's draw `overridden`, because the real battery could not follow it.
        contexts, kernels, draws: What an observer who knows the agent can work out in each slot, if `record` is set.
    """

    def __init__(
        self,
        agent: Agent,
        scenario: Scenario,
        unit_kwh: float,
        battery: Battery,
        seed: int | None,
        record: bool = False,
    ) -> None:
        self._agent, self.model, self.unit_kwh, self._record = agent, model_of(scenario), unit_kwh, record
        model = self.model
        self._units_per_stored_kwh = battery.one_way / unit_kwh  # counted by what the battery can give out
        if battery.capacity_kwh * self._units_per_stored_kwh < model.capacity - ROUNDING:
            raise ValueError(
                f"battery_kwh is {battery.capacity_kwh:g}, which gives out less than the scenario's {model.capacity} "
                f"units of {unit_kwh:g} kWh"
            )
        self._quantiser = Quantiser(int(model.demands[0]), int(model.demands[-1]), model.arrivals.tolist())
        self._rng = np.random.default_rng(None if seed is None else [seed, 1])  # for the counts alone
        self.state = _AgentState(model.start_belief[None], model.capacity, -int(model.draws[0]))
        self._foreknowledge, self.fallback = battery.foreknowledge, Fallback(step_kwh=float(unit_kwh))
        self.counts = dict.fromkeys(EVENTS, 0)
        self.contexts: list[int] = []
        self.kernels: list[np.ndarray] = []
        self.draws: list[int] = []

    def __call__(self, slot: Slot) -> dict[float, float]:
        self.finish_slot(slot.last_draw_kwh)
        model, state, first = self.model, self.state, self.state.actions is None
        demand, solar = slot.demand_kwh / self.unit_kwh, slot.solar_kwh / self.unit_kwh
        time = (slot.time.hour * 60 + slot.time.minute) * model.period // MINUTES_PER_DAY
        level, state.solar_carry = self._quantiser.solar_level(solar, state.solar_carry)
        contexts = np.array([time * model.n_levels + level])
        self._update_belief(contexts)
        now = self._model_state(level, demand, solar, slot.battery_kwh * self._units_per_stored_kwh)
        self.counts["above_top"] += int(demand - solar * (model.demands[0] < 0) > model.demands[-1] + ROUNDING)
        if not first:
            follows = model.renewable[time, state.context % model.n_levels, level] > 0
            self.counts["impossible"] += not (follows and state.beliefs[0, now] > 0)

        last_draws = model.draws[[state.draw]] if getattr(self._agent, "observe_last_draw", False) else None
        observations = observe(model, state.beliefs, contexts, last_draws)
        state.actions, state.agent_memory = ask(self._agent, model, observations, state.agent_memory, first)
        kernel = moves_from_actions(model, state.actions, np.array([level]))[0]
        moves = slice(model.first_move[now], model.first_move[now + 1])
        wanted = zip(model.draws[model.move_draw[moves]].tolist(), kernel[moves].tolist(), strict=True)
        # A state that the model never reaches may have no move; its lowest draw still meets the demand.
        chances = {draw: chance for draw, chance in wanted if chance} or {int(model.lowest_draw[level, now]): 1.0}
        plans = [(draw, self._nearest_feasible(draw, slot), chance) for draw, chance in chances.items()]
        state.context, state.model_state, state.plans = int(contexts[0]), now, np.transpose(plans)
        if self._record:
            self.contexts.append(state.context)
            self.kernels.append(kernel.astype(np.float32))
        answer: dict[float, float] = {}
        for _, kwh, chance in plans:
            answer[kwh] = answer.get(kwh, 0.0) + chance
        return answer

    def finish_slot(self, draw_kwh: float) -> None:
        """Finish the slot in play, if there is one, with the draw that was made."""
        model, state = self.model, self.state
        if state.plans is None:
            return
        (wanted, made, chances), state.plans = state.plans, None
        units = round(watt_hours(draw_kwh) / 1000 / self.unit_kwh)
        state.draw = min(max(units - int(model.draws[0]), 0), model.n_draws - 1)
        if self._record:
            self.draws.append(state.draw)

        causes = chances * (abs(made - draw_kwh) <= 2 * SLACK_KWH)
        obeyed = causes @ (made == wanted * self.unit_kwh)
        # Where several plans end in one draw, which of them the agent wanted is still to be drawn.
        self.counts["overridden"] += bool(self._rng.random() * causes.sum() >= obeyed)
        level = state.context % model.n_levels
        moves = np.arange(model.first_move[state.model_state], model.first_move[state.model_state + 1])
        moves = moves[model.feasible[level, moves]]
        state.off_model = not (obeyed and len(moves))
        if len(moves):
            state.model_battery = int(model.move_left[level, moves[abs(model.move_draw[moves] - state.draw).argmin()]])

    def _update_belief(self, contexts: np.ndarray) -> None:
        """Follow the last draw. No belief follows from one that no state allows, so the nearest that does stands in."""
        model, state = self.model, self.state
        possible = model.move_draw[model.feasible[state.context % model.n_levels]]
        if state.actions is not None and len(possible):
            before, nearest = np.array([state.context]), possible[[abs(possible - state.draw).argmin()]]
            state.beliefs = belief.update(model, state.beliefs, before, state.actions, nearest, contexts)

    def _model_state(self, level: int, demand: float, solar: float, stored: float) -> int:
        """Return the model's state that stands for this slot. All energy is in units."""
        model, left = self.model, self.state.model_battery
        if self.state.off_model:
            # The model's battery takes a level that the belief allows, or the agent would play for states not its own.
            believed = self.state.beliefs.reshape(-1, model.n_demands).sum(axis=1)[model.charged[level]] > 0
            left = int(np.where(believed, abs(np.arange(len(believed)) - left), math.inf).argmin())
            self.state.model_battery = left
        battery = int(model.charged[level, left])
        counted = battery - left + int(model.demands[0] - model.net_demand[level, 0])
        demand_level, _ = self._quantiser.demand_level(demand, solar, counted, stored - left)
        return battery * model.n_demands + demand_level - int(model.demands[0])

    def _nearest_feasible(self, units: int, slot: Slot) -> float:
        """Return the whole units nearest to the plan that the real battery allows, or else its least draw."""
        if not self._foreknowledge:  # the range is only a forecast
            return units * self.unit_kwh
        lowest = math.ceil((slot.least_draw_kwh - SLACK_KWH) / self.unit_kwh)
        highest = math.floor((slot.most_draw_kwh + SLACK_KWH) / self.unit_kwh)
        return min(max(units, lowest), highest) * self.unit_kwh if lowest <= highest else slot.least_draw_kwh
