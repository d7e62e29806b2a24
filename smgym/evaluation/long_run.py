"""This module estimates the long-run objective of any agent, with its error."""

import dataclasses
import math

import numpy as np

from smgym.evaluation.adapters import AgentLike, plain_agent
from smgym.evaluation.lower_bounds import Certified, bound_value, check_bound, scenario_of_solution
from smgym.evaluation.recurrence import warning_of_dropped_memory
from smgym.evaluation.renewal import estimate_by_renewal, renewal_applies
from smgym.evaluation.rollouts import estimate_by_rollouts
from smgym.model.options import Ranges
from smgym.model.scenario import ScenarioLike, model_of
from smgym.support import checks
from smgym.support.warn import warn


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """An Evaluation holds an agent's long-run means per slot.

    Attributes:
        objective: `privacy_weight * leakage + (1 - privacy_weight) * cost`.
        leakage: Bits.
        cost: What is paid for draws and wear, less what exports earn.
        error: Half the width of the objective's 95 % confidence interval, plus an allowance for stopping
            after finitely many slots. `leakage_error` and `cost_error` are the same for the two parts.
        regret: `objective - lower`, if a certified lower bound was given.
        method: `"renewal"` or `"rollouts"`.
    """

    objective: float
    leakage: float
    cost: float
    error: float
    leakage_error: float
    cost_error: float
    regret: float | None
    method: str


def evaluate(
    agent: AgentLike,
    scenario: ScenarioLike = None,
    *,
    lower: float | Certified | None = None,
    seed: int = 0,
    effort: float = 1.0,
    action_form: str | None = None,
    observe: str | None = None,
    vary: Ranges | None = None,
    window: int | None = None,
) -> Evaluation:
    """Return an agent's long-run score. Where that rests on an assumption, a `RuntimeWarning` names it.

    Args:
        agent: Anything with Stable-Baselines3's batched `predict`, which is called with `deterministic=True`; a
            function from a batch of observations to actions; or a rule, such as `lambda battery, demand: ...`,
            that returns a draw or `{draw: probability}`.
        scenario: A `Scenario`, an env id or a TOML path. By default the one that the agent was made for or trained
            on, or else, with a warning, the paper's example.
        lower: What regret is measured from: the `Solution` of `smgym.baselines.solve(scenario)`, or a number.
        seed: One seed gives one result.
        effort: Multiplies the number of beliefs that are followed, and so the time. From 0.01 to 100.
        action_form, observe, vary: The options of the env that the agent plays. By default those that a
            Stable-Baselines3 model was trained with, or the agent's attributes of these names. With `vary`, the
            agent is shown the values that `scenario` has.
        window: Show the agent this many of the latest observations, as `VecFrameStack` does.
    """
    from scipy.special import stdtrit

    effort = checks.number("effort", effort, 0.01, 100)
    bound = None if lower is None else bound_value(lower)
    options = {"action_form": action_form, "observe": observe, "vary": vary}
    agent, scenario = plain_agent(agent, scenario, solved=scenario_of_solution(lower), window=window, **options)
    check_bound(lower, scenario)
    model, rng = model_of(scenario), np.random.default_rng(checks.seed(seed))
    with warning_of_dropped_memory():
        by_renewal = renewal_applies(agent, model, rng)
        replicates, allowance = (estimate_by_renewal if by_renewal else estimate_by_rollouts)(agent, model, rng, effort)

    count = len(replicates)
    spread = stdtrit(count - 1, 0.975) * replicates.std(axis=0, ddof=1) / math.sqrt(count) if count > 1 else 0
    objective, leakage, cost = replicates.mean(axis=0).tolist()
    error, leakage_error, cost_error = (spread + allowance).tolist()
    regret = None if bound is None else objective - bound
    if regret is not None and regret < -3 * error - 1e-6:
        warn(f"the agent beats the lower bound by {-regret:.2g}, so the bound is not that of this scenario")
    method = "renewal" if by_renewal else "rollouts"
    return Evaluation(objective, leakage, cost, error, leakage_error, cost_error, regret, method)
