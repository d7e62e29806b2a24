"""An agent, which knows only whole units and beliefs, as a rule for a real battery."""

import math
from typing import NamedTuple

import numpy as np

from smgym.evaluation.agent import Agent
from smgym.evaluation.rollouts import ask
from smgym.meters.fitting.quantiser import ROUNDING, Quantiser
from smgym.meters.home.battery import Battery
from smgym.meters.home.playing import SLACK_KWH, Slot
from smgym.meters.home.tariff import MINUTES_PER_DAY
from smgym.meters.home.trace import watt_hours
from smgym.model import belief
from smgym.model.actions import moves_from_actions
from smgym.model.observations import observe
from smgym.model.scenario import Scenario, model_of


class Observed(NamedTuple):
    """What an observer who knows the agent can work out about a slot, from the meter, the time and the solar."""

    context: int
    kernel: np.ndarray  # [move]
    draw: int  # the index of the model's draw that is nearest to the reading


class _Plan(NamedTuple):
    context: int
    state: int
    kernel: np.ndarray
    chances: dict[int, float]  # of each draw that the agent may want, in units
    made: dict[int, float]  # what the real battery turns each into, in kWh


class AgentRule:
    """Shows the agent a model's battery inside the real one. The rest is a reserve, which takes rounding and losses.

    The belief follows the readings that the meter showed, so the agent's kernels are public.

    Attributes:
        counts: Slots that were `above_top`, `impossible` or `overridden`, as for `Controller`.
        observed: One for each slot, if `record` is set.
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
        self._agent, self._model, self._unit, self._record = agent, model_of(scenario), unit_kwh, record
        model = self._model
        self._units_per_stored_kwh = battery.one_way / unit_kwh  # counted by what the battery can give out
        if battery.capacity_kwh * self._units_per_stored_kwh < model.capacity - ROUNDING:
            raise ValueError(
                f"battery_kwh is {battery.capacity_kwh:g}, which gives out less than the scenario's {model.capacity} "
                f"units of {unit_kwh:g} kWh"
            )
        self._quantiser = Quantiser(int(model.demands[0]), int(model.demands[-1]), model.arrivals.tolist())
        self._rng = np.random.default_rng(None if seed is None else [seed, 1])
        self._beliefs, self._memory = model.start_belief[None], None
        self._actions: np.ndarray | None = None
        self._plan: _Plan | None = None
        self._left, self._off_model, self._context = model.capacity, False, 0
        self._draw = -int(model.draws[0])
        self.counts = dict.fromkeys(("above_top", "impossible", "overridden"), 0)
        self.observed: list[Observed] = []

    def __call__(self, slot: Slot) -> dict[float, float]:
        self.see(slot.last_draw_kwh)
        model, first = self._model, self._actions is None
        demand, solar = slot.demand_kwh / self._unit, slot.solar_kwh / self._unit
        time = (slot.time.hour * 60 + slot.time.minute) * model.period // MINUTES_PER_DAY
        level = self._quantiser.solar_level(solar)
        contexts = np.array([time * model.n_levels + level])
        self._update_belief(contexts)
        state = self._state(level, demand, solar, slot.battery_kwh * self._units_per_stored_kwh)
        self.counts["above_top"] += int(demand - solar * (model.demands[0] < 0) > model.demands[-1] + ROUNDING)
        if not first:
            follows = model.renewable[time, self._context % model.n_levels, level] > 0
            self.counts["impossible"] += not (follows and self._beliefs[0, state] > 0)

        last_draws = model.draws[[self._draw]] if getattr(self._agent, "observe_last_draw", False) else None
        observations = observe(model, self._beliefs, contexts, last_draws)
        self._actions, self._memory = ask(self._agent, model, observations, self._memory, first)
        kernel = moves_from_actions(model, self._actions, np.array([level]))[0]
        moves = slice(model.first_move[state], model.first_move[state + 1])
        wanted = zip(model.draws[model.move_draw[moves]].tolist(), kernel[moves].tolist(), strict=True)
        # A state that the model never reaches may have no move; its lowest draw still meets the demand.
        chances = {draw: chance for draw, chance in wanted if chance} or {int(model.lowest_draw[level, state]): 1.0}
        made = {draw: self._nearest_feasible(draw, slot) for draw in chances}
        self._plan = _Plan(int(contexts[0]), state, kernel, chances, made)
        answer = dict.fromkeys(made.values(), 0.0)
        for draw, chance in chances.items():
            answer[made[draw]] += chance
        return answer

    def see(self, draw_kwh: float) -> None:
        """Finish the slot in play, if there is one, with the draw that was made."""
        if self._plan is None:
            return
        model, (context, state, kernel, chances, made) = self._model, self._plan
        units = round(watt_hours(draw_kwh) / 1000 / self._unit)
        self._plan, self._context = None, context
        self._draw = min(max(units - int(model.draws[0]), 0), model.n_draws - 1)
        if self._record:
            self.observed.append(Observed(context, kernel.astype(np.float32), self._draw))

        causes = {draw: chance for draw, chance in chances.items() if abs(made[draw] - draw_kwh) <= 2 * SLACK_KWH}
        obeyed = sum(chance for draw, chance in causes.items() if made[draw] == draw * self._unit)
        # Where several plans end in one draw, which of them the agent wanted is still to be drawn.
        self.counts["overridden"] += bool(self._rng.random() * sum(causes.values()) >= obeyed)
        moves = np.arange(model.first_move[state], model.first_move[state + 1])
        moves = moves[model.feasible[context % model.n_levels, moves]]
        self._off_model = not (obeyed and len(moves))
        if len(moves):
            nearest = moves[abs(model.move_draw[moves] - self._draw).argmin()]
            self._left = int(model.move_left[context % model.n_levels, nearest])

    def _update_belief(self, contexts: np.ndarray) -> None:
        """No belief follows from a draw that no state allows, so the nearest that one does stands in."""
        model, before = self._model, np.array([self._context])
        possible = model.move_draw[model.feasible[self._context % model.n_levels]]
        if self._actions is not None and len(possible):
            nearest = possible[[abs(possible - self._draw).argmin()]]
            self._beliefs = belief.update(model, self._beliefs, before, self._actions, nearest, contexts)

    def _state(self, level: int, demand: float, solar: float, stored: float) -> int:
        """The model's state that stands for this slot. All energy is in units."""
        model = self._model
        if self._off_model:
            # The model's battery takes a level that the belief allows, or the agent would play for states not its own.
            believed = self._beliefs.reshape(-1, model.n_demands).sum(axis=1)[model.charged[level]] > 0
            self._left = int(np.where(believed, abs(np.arange(len(believed)) - self._left), math.inf).argmin())
        battery = int(model.charged[level, self._left])
        counted = battery - self._left + int(model.demands[0] - model.net_demand[level, 0])
        self._quantiser.reserve = stored - self._left
        return battery * model.n_demands + self._quantiser.demand_level(demand, solar, counted) - int(model.demands[0])

    def _nearest_feasible(self, units: int, slot: Slot) -> float:
        """The whole number of units nearest to the plan that the real battery allows; its least draw if none is."""
        lowest = math.ceil((slot.least_draw_kwh - SLACK_KWH) / self._unit)
        highest = math.floor((slot.most_draw_kwh + SLACK_KWH) / self._unit)
        return min(max(units, lowest), highest) * self._unit if lowest <= highest else slot.least_draw_kwh
