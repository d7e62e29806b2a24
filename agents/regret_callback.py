"""This module logs regret while a Stable-Baselines3 algorithm trains."""

from smgym.agents.budget import MAX_STEPS
from smgym.agents.global_state import random_state_kept
from smgym.agents.loop import UpdateCallback
from smgym.evaluation.adapters import as_agent
from smgym.evaluation.certificates import stored_certificate
from smgym.evaluation.long_run import Evaluation, evaluate
from smgym.evaluation.lower_bounds import Certified, bound_value, check_bound
from smgym.evaluation.trained_models import own_scenario
from smgym.evaluation.training import Training
from smgym.model.scenario import ScenarioLike, as_scenario
from smgym.support import checks
from smgym.support.warn import warn


class RegretCallback(UpdateCallback):
    """A RegretCallback evaluates the deterministic policy of any algorithm as it trains, without disturbing it.

    `objective`, `leakage`, `cost`, `regret` and `error` go to the logger under `eval/`: at the start, after the
    first update at or past each multiple of `every` steps, and at the end. The env's wrappers are allowed for, refused
    or warned of as by `smgym.evaluate`.

    Args:
        scenario: What to evaluate on. By default the training env's scenario when training starts, with the
            weights of MO-Gymnasium's `LinearReward`.
        lower: What regret is measured from, as for `smgym.evaluate`. By default the stored certificate of an env id;
            for another scenario `smgym.solve` finds it when training starts.
        every: Env steps between evaluations.
        effort: That of each evaluation, from 0.01 to 100. More gives a smaller error.

    Attributes:
        history: The env steps and the `Evaluation`, as a pair, for each evaluation so far.
        lower: The bound in use.
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        lower: float | Certified | None = None,
        every: int = 10_000,
        effort: float = 0.25,
    ) -> None:
        super().__init__()
        self.history: list[tuple[int, Evaluation]] = []
        self.lower = None if lower is None else bound_value(lower)
        self._given_lower = lower
        self._scenario = None if scenario is None else as_scenario(scenario)
        self._follows_env = scenario is None
        self._every = checks.integer("every", every, 1, MAX_STEPS)
        self._effort = checks.number("effort", effort, 0.01, 100)

    def _init_callback(self) -> None:
        if self._follows_env:
            scenario = own_scenario(self.model)
            if scenario is None:
                raise ValueError("RegretCallback needs a scenario: the training env is not one of smgym's")
            if self._scenario not in (None, scenario):
                raise ValueError("this RegretCallback has been used on another scenario: make a new one")
            self._scenario = scenario
        assert self._scenario is not None
        check_bound(self._given_lower, self._scenario)
        self._agent = as_agent(self.model, self._scenario)
        self._first_scenarios = Training(self.model).env_scenarios() if self._follows_env else None
        self._due = 0
        if self.lower is None:
            from smgym.baselines.dp import solve_or_interrupt

            with random_state_kept():
                self.lower = (stored_certificate(self._scenario) or solve_or_interrupt(self._scenario)).lower

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= self._due:
            self._evaluate()

    def _on_training_end(self) -> None:
        self._evaluate()

    def _evaluate(self) -> None:
        steps = self.model.num_timesteps
        self._due = (steps // self._every + 1) * self._every
        if self.history and self.history[-1][0] == steps:
            return
        if self._first_scenarios and self._first_scenarios != Training(self.model).env_scenarios():
            self._first_scenarios = None
            warn("the env's scenario has changed, and regret is still that on the first. Pass scenario= to choose one")
        with random_state_kept():
            result = evaluate(self._agent, self._scenario, lower=self.lower, effort=self._effort)
        self.history.append((steps, result))
        for name in ("objective", "leakage", "cost", "regret", "error"):
            self.logger.record(f"eval/{name}", getattr(result, name))
        self.logger.record("time/total_timesteps", steps, exclude="tensorboard")
        self.logger.dump(steps)
