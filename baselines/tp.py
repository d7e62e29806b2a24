"""This module is the threshold policy (TP) of Erdemir, Dragotti and Gündüz, Section 3.1."""

import math

import numpy as np

from smgym.baselines import finite_horizon
from smgym.evaluation.agent import BeliefAgent, Memory
from smgym.evaluation.renewal import descend
from smgym.model.actions import action_from_draws
from smgym.model.observations import Seen
from smgym.model.scenario import Scenario, model_of
from smgym.support import checks

_DEFAULT_HORIZONS = range(1, 16)


class ThresholdPolicy(BeliefAgent):
    """This agent plays the optimal policy for `horizon` slots after each recharge, and then draws the demand.

    The recharge's slot is the first. `state` counts the slots played since.

    Args:
        horizon: By default `1 / recharge_prob`, to the nearest integer with halves up.
    """

    forgets_at_recharge = True

    def __init__(self, scenario: Scenario, *, horizon: int | None = None) -> None:
        super().__init__(scenario)
        self.horizon = _horizon(scenario, horizon)
        self._policy = finite_horizon.horizon_policy(scenario, self.horizon)
        self._pass_through = action_from_draws(self._model, self._model.state_needs)

    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        played = np.where(episode_starts | (seen.contexts > 0), 0, 0 if state is None else state[0])
        actions = np.tile(self._pass_through, (len(played), 1))
        planning = played < self.horizon
        actions[planning] = self._policy.act(seen.beliefs[planning], played[planning])
        return actions, (np.minimum(played + 1, self.horizon),)


def best_threshold_policy(scenario: Scenario, *, horizons: range = _DEFAULT_HORIZONS) -> ThresholdPolicy:
    """Return the threshold policy with the lowest objective among `horizons`."""
    candidates = (ThresholdPolicy(scenario, horizon=horizon) for horizon in _horizons(scenario, horizons))
    return min(candidates, key=_objective)


def _objective(policy: ThresholdPolicy) -> float:
    """Return the objective: that of the horizon from the tree of draws, and that of later slots in closed form."""
    model = model_of(policy.scenario)
    beliefs = 8192 * min(1, 100 / model.n_moves)
    planned = descend(policy, model, np.random.default_rng(0), beliefs, slots=policy.horizon)[0][0]
    later_share = (1 - finite_horizon.recharge_prob(policy.scenario)) ** policy.horizon
    return planned + later_share * finite_horizon.pass_through_objective(policy.scenario)


def why_not(scenario: Scenario, *, horizon: int | None = None) -> str | None:
    reason = finite_horizon.why_not_between_recharges(scenario)
    return reason or finite_horizon.why_not(scenario, _horizon(scenario, horizon))


def why_not_best(scenario: Scenario, *, horizons: range = _DEFAULT_HORIZONS) -> str | None:
    reason = finite_horizon.why_not_between_recharges(scenario)
    return reason or finite_horizon.why_not(scenario, max(_horizons(scenario, horizons)))


def _horizon(scenario: Scenario, horizon: int | None) -> int:
    if horizon is not None:
        return checks.integer("horizon", horizon, 1, finite_horizon.MAX_HORIZON)
    mean_gap = 1 / max(finite_horizon.recharge_prob(scenario), 1e-15)
    return math.floor(mean_gap + 0.5 + 1e-9)  # a half that division rounded down still goes up


def _horizons(scenario: Scenario, horizons: range) -> list[int]:
    if not isinstance(horizons, range | list | tuple) or not horizons:
        raise ValueError(f"horizons must be a range or a list that is not empty, not {checks.shown(horizons)}")
    return [_horizon(scenario, horizon) for horizon in horizons]
