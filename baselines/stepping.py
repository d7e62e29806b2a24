"""This module is lazy stepping, which shows the meter a few coarse levels and changes level only when forced.

After Yang, Li, Qi, Qardaji, McLaughlin and McDaniel, "Minimizing private data disclosures in the smart grid", 2012.
"""

import numpy as np

from smgym.evaluation.agent import BeliefAgent, Memory
from smgym.model.actions import action_from_draws
from smgym.model.observations import Seen
from smgym.model.scenario import MAX_UNITS, Scenario
from smgym.support import checks


class Stepping(BeliefAgent):
    """This agent draws one of the *levels*: the multiples of `step`, `grid_max` and `-export_max`.

    It holds the last level while the battery can sustain it. Then it moves to a level beside the net demand:
    the one at or above it if the battery is less than half full, and otherwise the one at or below it. If that level
    is not feasible it takes the other, and if neither is, the feasible draw nearest to the first.

    With draws of 0 and 1 only, this is `BestEffort`.

    Args:
        scenario: The problem.
        step: Units between levels. By default half the battery, but at most the range of draws and the rate
            limits, and at least 1.
    """

    observe_last_draw = True

    def __init__(self, scenario: Scenario, *, step: int | None = None) -> None:
        super().__init__(scenario)
        if step is None:
            limits = (
                scenario.battery_capacity // 2,
                scenario.grid_max + scenario.export_max,
                scenario.charge_limit,
                scenario.discharge_limit,
            )
            step = max(min(limit for limit in limits if limit is not None), 1)
        self.step = checks.integer("step", step, 1, MAX_UNITS)

        model = self._model
        net, ends = model.net_demand, model.draws[[0, -1]]
        below = np.where(net >= ends[1], ends[1], (net // self.step * self.step).clip(*ends))
        above = np.where(net <= ends[0], ends[0], (-(-net // self.step) * self.step).clip(*ends))
        first, second = np.where(2 * model.state_battery < model.capacity, (above, below), (below, above))
        levels = np.arange(model.n_levels)
        self._new_level = np.where(self._feasible(second, levels) & ~self._feasible(first, levels), second, first)

    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        model = self._model
        keys = np.asarray(seen.last_draws) * model.n_levels + seen.contexts % model.n_levels
        cases, rows = np.unique(keys, return_inverse=True)
        last, levels = cases[:, None] // model.n_levels, cases % model.n_levels
        holds = self._feasible(last, levels) & ((last % self.step == 0) | np.isin(last, model.draws[[0, -1]]))
        return action_from_draws(model, np.where(holds, last, self._new_level[levels]))[rows], None

    def _feasible(self, draws: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Return whether `draws[row, state]` is feasible at the renewable `levels[row]`."""
        return (self._model.lowest_draw[levels] <= draws) & (draws <= self._model.highest_draw[levels])
