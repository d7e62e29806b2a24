"""This module tabulates the rule of `slot.py` over a scenario's states, moves and public contexts.

A *state* is `battery * n_demands + demand`, where `demand` is an index into `demands`. A *move* is a state with a
draw that is feasible at some renewable level; moves are listed state by state, draws rising. A *context* is
`time * n_levels + level`: the time of day and the renewable level that just arrived.
"""

from typing import Any

import numpy as np

from smgym.model import chains, slot
from smgym.model.fields import ScenarioFields

MAX_STATES = 4096
MAX_MOVES_BY_CONTEXTS = 4_000_000
MAX_CHAIN_TRANSITIONS = 4_000_000


class Model:
    """A Model holds the arrays of a scenario. Get one from `smgym.model.scenario.model_of`.

    Attributes:
        demands, draws, arrivals: The units that each index of demand, draw and renewable level stands for.
        demand, renewable: Transition matrices, `[time of the slot it leads into, from, to]`.
        price: Of a unit drawn, `[time]`.
        state_battery, state_demand: `[state]`; the demand is an index.
        lowest_draw, highest_draw: The feasible draws in units, `[level, state]`. A state that can never be reached
            may have none, and then they cross.
        net_demand, filling_draw: The draws in units, feasible or not, that would leave the battery alone and that would
            charge it as much as it can take, `[level, state]`.
        first_move: Where each state's moves begin, `[state + 1]`.
        move_state, move_draw: `[move]`; the draw is an index.
        feasible, move_left: Whether a move can be made, and what it leaves in the battery, `[level, move]`.
        move_cost: `[context, move]`. Like `move_left`, it is 0 for a move that is not feasible.
        charged: The battery as the next slot finds it, `[next level, left]`.
        level_matters: Whether the tables of moves differ between renewable levels.
        start_belief: A full battery and the long-run demand of slot 0, `[state]`.
        start_level: The distribution of the first slot's renewable level, `[level]`.
        reachable: What some policy can reach from the start, `[context, state]`.
    """

    def __init__(self, scenario: ScenarioFields) -> None:
        self.capacity, self.privacy_weight = scenario.battery_capacity, scenario.privacy_weight
        self.period = _common_period(scenario)
        if scenario.recharge_prob is None:
            renewable, self.arrivals = scenario.renewable, np.arange(np.shape(scenario.renewable or ())[-1])
        else:
            renewable = (1 - scenario.recharge_prob, scenario.recharge_prob)
            self.arrivals = np.array([0, self.capacity])
        self.demands = scenario.demand_min + np.arange(np.shape(scenario.demand)[-1])
        self.draws = np.arange(-scenario.export_max, scenario.grid_max + 1)
        self.n_demands, self.n_levels, self.n_draws = len(self.demands), len(self.arrivals), len(self.draws)
        self.n_states, self.n_contexts = (self.capacity + 1) * self.n_demands, self.period * self.n_levels
        _check_size("battery levels times demand levels", self.n_states, MAX_STATES)
        _check_size(
            "times of day times (demand levels times renewable levels) squared",
            self.period * (self.n_demands * self.n_levels) ** 2,
            MAX_CHAIN_TRANSITIONS,
        )
        self._list_moves(scenario)
        self._tabulate_moves(scenario)
        self.demand = chains.transition_matrices(scenario.demand, self.period)
        self.renewable = chains.transition_matrices(renewable, self.period)
        self.price = np.broadcast_to(np.array(scenario.price, dtype=float), self.period).copy()

        recurrent = chains.recurrent_states(self.renewable, self.demand)[0]
        self.start_belief = np.zeros(self.n_states)
        self.start_belief[-self.n_demands :] = chains.stationary_at_midnight(self.demand, recurrent.any(axis=0))
        self.start_level = chains.stationary_at_midnight(self.renewable, recurrent.any(axis=1))
        if scenario.recharge_prob:
            self.start_level = np.array([0.0, 1.0])
        self.reachable = self._find_reachable()
        self._check_demand_is_met()

    @property
    def demand_is_memoryless(self) -> bool:
        """Return whether demand, given the time of day, is independent of the slot before."""
        return bool((self.demand == self.demand[:, :1]).all())

    @property
    def recharge(self) -> tuple[int, float] | None:
        """Return the level and probability of the arrival at which everything starts afresh, if the process does."""
        if self.period > 1 or self.level_matters or not self.demand_is_memoryless:
            return None
        (levels,) = np.nonzero(self.renewable[0, 0, 1:])
        if len(levels) != 1 or (self.renewable != self.renewable[:, :1]).any():
            return None
        level = int(levels[0]) + 1
        return (level, float(self.renewable[0, 0, level])) if (self.charged[level] == self.capacity).all() else None

    @property
    def state_needs(self) -> np.ndarray:
        """Return the demand in units, `[state]`."""
        return self.demands[self.state_demand]

    @property
    def cost_range(self) -> tuple[float, float]:
        """Return bounds on a slot's cost, with 0 and the dearest purchase between them."""
        dearest = max(self.price.max() * self.draws[-1], 0)
        return float(self.move_cost.min(initial=0)), float(self.move_cost.max(initial=dearest))

    def objective(self, leakage: Any, cost: Any) -> Any:
        return self.privacy_weight * leakage + (1 - self.privacy_weight) * cost

    def shape_difference(self, other: "Model") -> str | None:
        """Return why observations or actions mean something else in `other`, if they do."""
        for name, own, given in (
            ("battery_capacity", self.capacity, other.capacity),
            ("number of demand levels", self.n_demands, other.n_demands),
            ("number of renewable levels", self.n_levels, other.n_levels),
            ("number of times of day", self.period, other.period),
            ("grid_max", self.draws[-1], other.draws[-1]),
            ("export_max", -self.draws[0], -other.draws[0]),
            ("demand_min", self.demands[0], other.demands[0]),
        ):
            if own != given:
                return f"its {name} is {own}, and this scenario's is {given}"
        tables = ("first_move", "move_draw", "feasible")
        if not all(np.array_equal(getattr(self, table), getattr(other, table)) for table in tables):
            return "its feasible draws differ, as with another charge_limit or discharge_limit, or renewable_to"
        return None

    def _list_moves(self, scenario: ScenarioFields) -> None:
        self.state_battery, self.state_demand = np.divmod(np.arange(self.n_states), self.n_demands)
        self.net_demand = slot.net_demand(scenario, self.state_needs, self.arrivals[:, None])
        self.filling_draw = slot.filling_draw(scenario, self.state_battery, self.state_needs, self.arrivals[:, None])
        ends = slot.draw_range(scenario, self.state_battery, self.state_needs, self.arrivals[:, None])
        self.lowest_draw, self.highest_draw = (np.broadcast_to(end, (self.n_levels, self.n_states)) for end in ends)
        lowest = self.lowest_draw.min(axis=0)
        counts = np.maximum(self.highest_draw.max(axis=0) - lowest + 1, 0)
        self.first_move = np.concatenate([[0], np.cumsum(counts)])
        self.n_moves = int(self.first_move[-1])
        self.n_actions = self.n_moves - int(np.count_nonzero(counts))
        _check_size(
            "feasible moves times renewable levels times times of day",
            self.n_moves * self.n_contexts,
            MAX_MOVES_BY_CONTEXTS,
        )
        self.move_state = np.repeat(np.arange(self.n_states), counts)
        self.move_draw = np.arange(self.n_moves) + (lowest - self.draws[0] - self.first_move[:-1])[self.move_state]

    def _tabulate_moves(self, scenario: ScenarioFields) -> None:
        states, draws, arrivals = self.move_state, self.draws[self.move_draw], self.arrivals[:, None]
        self.feasible = (self.lowest_draw[:, states] <= draws) & (draws <= self.highest_draw[:, states])
        times = np.arange(self.period)[:, None, None]
        left, cost = slot.play(scenario, times, self.state_battery[states], self.state_needs[states], arrivals, draws)
        self.move_left, cost = np.where(self.feasible, left, 0), np.where(self.feasible, cost, 0.0)
        self.move_cost = cost.reshape(self.n_contexts, self.n_moves)
        self.charged = slot.charged(scenario, np.arange(self.capacity + 1), arrivals)
        by_level = (self.feasible, self.move_left, cost.swapaxes(0, 1))
        self.level_matters = any((table != table[0]).any() for table in by_level)

    def _find_reachable(self) -> np.ndarray:
        """Return the reachable states, by a breadth-first search that looks only at the moves of newly reached ones."""
        reachable = np.zeros((self.period, self.n_levels, self.n_states), bool)
        reachable[0] = np.outer(self.start_level > 0, self.start_belief > 0)
        (level, state), time = np.nonzero(reachable[0]), 0
        while len(state):
            counts = self.first_move[state + 1] - self.first_move[state]
            move = np.arange(counts.sum()) + np.repeat(self.first_move[state + 1] - counts.cumsum(), counts)
            level = level.repeat(counts)
            level, move = np.compress(self.feasible[level, move], (level, move), axis=1)
            lefts, left = np.unique(self.move_left[level, move], return_inverse=True)
            after = np.zeros((self.n_levels, len(lefts), self.n_demands))
            after[level, left, self.state_demand[self.move_state[move]]] = 1
            time = (time + 1) % self.period
            after = np.tensordot(self.renewable[time].T > 0, after @ (self.demand[time] > 0), axes=1)
            level, left, demand = np.nonzero(after)
            state = self.charged[level, lefts[left]] * self.n_demands + demand
            fresh = np.unique((level * self.n_states + state)[~reachable[time, level, state]])
            level, state = np.divmod(fresh, self.n_states)
            reachable[time, level, state] = True
        return reachable.reshape(self.n_contexts, self.n_states)

    def _check_demand_is_met(self) -> None:
        met = self.reachable.reshape(self.period, self.n_levels, self.n_states).any(axis=0)
        stuck = np.argwhere((met & (self.lowest_draw > self.highest_draw)).T)
        if len(stuck):
            state, level = stuck[-1]
            beside = f" and an arrival of {self.arrivals[level]}" if self.level_matters else ""
            raise ValueError(
                f"demand cannot always be met: a demand of {self.state_needs[state]} can find the battery at "
                f"{self.state_battery[state]}{beside}, which needs a draw of {self.lowest_draw[level, state]}, "
                f"but grid_max is {self.draws[-1]}"
            )


def _common_period(scenario: ScenarioFields) -> int:
    axes_with_time = {"demand": 3, "renewable": 3, "price": 1, "export_price": 1}
    by_time = {name: getattr(scenario, name) for name in axes_with_time}
    lengths = {name: len(value) for name, value in by_time.items() if np.ndim(value) == axes_with_time[name]}
    if len(set(lengths.values()) - {1}) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"the fields disagree on the number of times of day: {listed}")
    return max(lengths.values(), default=1)


def _check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(f"the scenario is too large: {what} is {size:,}, and the limit is {limit:,}")
