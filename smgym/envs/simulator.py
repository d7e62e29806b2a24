"""This module holds a batch of simulated households, which is the state of the single and the vector envs."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import numpy as np

from smgym.envs import dynamics
from smgym.envs.dynamics import BATTERY, DEMAND, DRAW, ENERGIES, FIGURES, HOME_FIELDS, LEVEL, STREAM, TIME
from smgym.envs.scene import SLOTS_SHOWN, Scene
from smgym.envs.streams import fill_uniform, new_streams
from smgym.envs.variation import draw_values, new_variation, tabulated_scenario
from smgym.model.actions import checked_actions
from smgym.model.blocks import aligned_zeros, block_lanes, move_tables
from smgym.model.logits import logit_count, logit_terms
from smgym.model.observations import Seen
from smgym.model.options import EnvOptions
from smgym.model.scenario import Scenario, model_of
from smgym.support import checks

MAX_BATCH_NUMBERS = 1 << 27
RECORD_KEYS = FIGURES + ENERGIES
_KEPT_FIELDS = STREAM + 1  # the fields of a household that outlast a step
_FLOAT32 = np.dtype(np.float32)
_FLOATS = (_FLOAT32, np.dtype(np.float64))


class Simulator:
    """A Simulator steps `count` households and the utility's belief about each. It knows restarts, not episodes.

    With `remember`, the latest slots are kept for `scene`.
    """

    def __init__(self, scenario: Scenario, count: int, options: EnvOptions, remember: bool) -> None:
        options.check_scenario(scenario)
        scenario = tabulated_scenario(scenario, options.vary)
        self.model = model = model_of(scenario)
        if not model.n_actions:
            raise ValueError(f"the scenario leaves the agent no choice: {_why_no_choice(scenario)}")
        size = options.observation_size(model)
        count = checks.integer("num_envs", count, 1, MAX_BATCH_NUMBERS // (size + model.n_actions + _KEPT_FIELDS))
        self.count, self._options = count, options
        self.observation_space, self.action_space = options.observation_space(model), options.action_space(model)

        self._lanes = block_lanes(model, count)
        blocks = -(-count // self._lanes)
        self._beliefs = aligned_zeros(blocks, model.n_states, self._lanes)
        self._homes = np.zeros((blocks, HOME_FIELDS, self._lanes), np.int64)
        self._variation = new_variation(scenario, options.vary, blocks, self._lanes)
        self.actions_shape, self._numbers_observed = (count, *self.action_space.shape), count * size
        self._arguments = (
            dynamics.integer_tables(model), *move_tables(model), model.charged,
            model.demand, model.renewable, model.price, model.privacy_weight,
            self._beliefs, self._homes, dynamics.new_scratch(model, self._lanes), self._option_tables(),
        )  # fmt: skip
        self.started = False

        self.slots_played = 0
        self.restarted_at = np.zeros(count, np.int64)
        self._history: deque[np.ndarray] | None = deque(maxlen=SLOTS_SHOWN) if remember else None

    def seed(self, rows: np.ndarray, seeds: Iterable[int]) -> None:
        blocks, lanes = np.divmod(rows, self._lanes)
        self._homes[blocks, STREAM, lanes] = new_streams(seeds)

    def restart(self, rows: np.ndarray) -> np.ndarray:
        """Begin an episode in `rows`, and return their observations."""
        model, homes = self.model, self._homes
        blocks, lanes = np.divmod(rows, self._lanes)
        streams, uniform = homes[blocks, STREAM, lanes], np.empty((2, len(rows)))
        fill_uniform(streams, uniform)
        fresh = np.zeros((len(rows), HOME_FIELDS), np.int64)
        fresh[:, BATTERY], fresh[:, DEMAND] = np.divmod(_sample(model.start_belief, uniform[0]), model.n_demands)
        fresh[:, LEVEL], fresh[:, STREAM] = _sample(model.start_level, uniform[1]), streams
        fresh[:, DRAW] = model.draws.searchsorted(0)
        homes[blocks, :, lanes] = fresh
        if self._options.vary:
            draw_values(self._variation, blocks, lanes, streams)
        self._beliefs[blocks, :, lanes] = model.start_belief
        self.restarted_at[rows], self.started = self.slots_played, True
        return self.observations(rows)

    def step(self, actions: Any, shape: tuple[int, ...], record: np.ndarray) -> np.ndarray:
        """Play one slot, fill `record` and return new observations: a row for each row of `shape`, if it has rows.

        If `actions` does not have `shape`, or has NaN, this raises and nothing changes.
        """
        if not self.started:
            raise gym.error.ResetNeeded("call reset before step")
        # The usual action skips the checks in Python, which would take as long as the step.
        if not (
            type(actions) is np.ndarray and actions.shape == shape and actions.dtype in _FLOATS and actions.flags.carray
        ):
            actions = checked_actions(actions, shape).copy()
        observations, is_batch = np.empty(self._numbers_observed, _FLOAT32), len(shape) == 2
        if not dynamics.step(*self._arguments, actions.ravel() if is_batch else actions, observations, record):
            raise ValueError("the action contains NaN")
        self.slots_played += 1
        if self._history is not None:
            self._history.append(record.copy())
        return observations.reshape(self.count, -1) if is_batch else observations

    def step_or_restart(self, actions: Any, record: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Do as `step` does, but restart `rows` in place of playing them, and report zeros there."""
        blocks, lanes = np.divmod(rows, self._lanes)
        streams = self._homes[blocks, STREAM, lanes]
        observations = self.step(actions, self.actions_shape, record)
        self._homes[blocks, STREAM, lanes] = streams
        observations[rows], record[:, rows] = self.restart(rows), 0
        return observations

    def new_record(self) -> np.ndarray:
        return np.empty((len(RECORD_KEYS), self.count))

    def observations(self, rows: np.ndarray) -> np.ndarray:
        blocks, lanes = np.divmod(rows, self._lanes)
        homes = self._homes[blocks, :, lanes]
        contexts = homes[:, TIME] * self.model.n_levels + homes[:, LEVEL]
        seen = Seen(self._beliefs[blocks, :, lanes], contexts, self.model.draws[homes[:, DRAW]])
        return self._options.observations(self.model, seen, self._variation.scaled_values[blocks, :, lanes])

    def levels(self) -> np.ndarray:
        """Return the renewable level of the slot that each household is about to play."""
        return self._homes[:, LEVEL].ravel()[: self.count].copy()

    def scene(self, row: int) -> Scene:
        """Return what there is to draw of one household."""
        if not self.started:
            raise gym.error.ResetNeeded("call reset before render")
        block, lane = divmod(row, self._lanes)
        home, slot = self._homes[block, :, lane].tolist(), self.slots_played - int(self.restarted_at[row])
        records = [record[:, row] for record in self._history or ()]
        past = np.array(records[max(len(records) - slot, 0) :]).reshape(-1, len(RECORD_KEYS)).T
        return Scene(
            model=self.model,
            slot=slot,
            past=read_record(past),
            belief=self._beliefs[block, :, lane].reshape(-1, self.model.n_demands),
            battery=home[BATTERY],
            demand_index=home[DEMAND],
        )

    def _option_tables(self) -> dynamics.OptionTables | None:
        if not self._options.keywords():
            return None
        return dynamics.OptionTables(
            takes_logits=self._options.action_form == "logits",
            shows_readings=self._options.observe == "readings",
            logit_terms=logit_terms(self.model),
            scratch=aligned_zeros(logit_count(self.model) + 1, self._lanes),
            variation=self._variation,
        )


def read_record(record: np.ndarray) -> dict[str, np.ndarray]:
    """Return a view of each row of a step's record, by name."""
    return dict(zip(RECORD_KEYS, (*record[: len(FIGURES)], *record[len(FIGURES) :].view(np.int64)), strict=True))


def _sample(probabilities: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    cumulative = probabilities.cumsum()
    return cumulative.searchsorted(uniform * cumulative[-1], side="right")


def _why_no_choice(scenario: Scenario) -> str:
    if scenario.battery_capacity == 0:
        return "battery_capacity is 0, so the draw must equal the demand"
    if scenario.grid_max == scenario.export_max == 0:
        return "grid_max is 0, so nothing can be drawn"
    return (
        f"with charge_limit {scenario.charge_limit}, discharge_limit {scenario.discharge_limit} and "
        f"grid_max {scenario.grid_max}, no state has more than one feasible draw"
    )
