"""This module adds `pareto_front`, which needs the solver, to the multi-objective envs that `gym.make` gives."""

import functools
from collections.abc import Iterable

import numpy as np

from smgym.baselines.dp import DPAgent, solve_or_interrupt
from smgym.envs.base import EPISODE_STEPS, SmartMeterBase
from smgym.envs.multi_objective import MultiObjectiveEnv, MultiObjectiveVectorEnv
from smgym.experiments.plan import listed
from smgym.model.scenario import Scenario
from smgym.support import checks

_WEIGHTS = (0.01, *(n / 20 for n in range(1, 20)), 0.99)  # at 0 or 1 the optimum may waste the other objective
_TOLERANCE = 1e-6
_EPISODES = 2048
_LONGEST_EPISODE = 100_000
_NEGLIGIBLE_DISCOUNT = 1e-6


class _Front(SmartMeterBase):
    def pareto_front(
        self,
        gamma: float | None = None,
        *,
        weights: Iterable[float] = _WEIGHTS,
        effort: float = 0.05,
        episode_steps: int = EPISODE_STEPS,
    ) -> list[np.ndarray]:
        """Solve the scenario for several privacy weights, and list what the solver's policies reach.

        Args:
            gamma: With a discount, each vector is the expected discounted return of an episode, as in MO-Gymnasium. It
                is estimated from 2,048 episodes, of policies that are optimal in the long run and so need not be for
                this discount. Without one, each is the long-run mean per slot.
            weights: The values of `privacy_weight` to solve for; by default 21, from 0.01 to 0.99.
            effort: The solver's budget of work for each, as in `smgym.solve`.
            episode_steps: The length of an episode with `gamma`, whatever the env's own limit.

        Returns:
            Vectors `[-leakage, -cost]`, from the cheapest to the most private. None of them dominates another.
        """
        weights = sorted({checks.number("weight", weight, 0, 1) for weight in listed("weights", weights)})
        effort = checks.positive("effort", effort)
        steps = checks.integer("episode_steps", episode_steps, 1, _LONGEST_EPISODE)
        gamma = None if gamma is None else checks.number("gamma", gamma, 0, 1)
        points = np.array([_point(self.scenario.replace(privacy_weight=w), effort, gamma, steps) for w in weights])
        points = np.unique(points, axis=0)
        return [point for point in points if (points >= point).all(axis=1).sum() == 1]


class ParetoEnv(_Front, MultiObjectiveEnv):
    pass


class ParetoVectorEnv(_Front, MultiObjectiveVectorEnv):
    pass


@functools.lru_cache(maxsize=1024)  # training loops ask for the front at every evaluation
def _point(scenario: Scenario, effort: float, gamma: float | None, steps: int) -> tuple[float, ...]:
    solution = solve_or_interrupt(scenario, tolerance=_TOLERANCE, effort=effort)
    if gamma is None:
        return -solution.leakage, -solution.cost
    return tuple(_discounted_return(solution.agent, gamma, steps))


def _discounted_return(agent: DPAgent, gamma: float, steps: int) -> np.ndarray:
    envs = MultiObjectiveVectorEnv(_EPISODES, agent.scenario, max_episode_steps=-1)
    observations, total = envs.reset(seed=0)[0], np.zeros(2)  # one seed for all, so that their errors are alike
    for step in range(steps):
        if gamma**step < _NEGLIGIBLE_DISCOUNT:
            break
        observations, rewards, *_ = envs.step(agent.predict(observations)[0])
        total += gamma**step * rewards.mean(axis=0, dtype=float)
    return total
