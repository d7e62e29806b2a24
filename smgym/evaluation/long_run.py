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
        objective: `privacy_weight * leakage + (1 - privacy_weight) * cost`. Lower is better.
        leakage: What the meter tells the utility, in bits.
        cost: What is paid for draws and wear, less what exports earn.
        error: Half the width of the objective's 95 % confidence interval, plus an allowance for stopping
            after finitely many slots.
        leakage_error: The same for `leakage`.
        cost_error: The same for `cost`.
        regret: `objective - lower`, or `None` if no `lower` was given.
        method: `"renewal"`, a sum over the slots since a recharge, or else `"rollouts"`, a simulation of the belief.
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
    """Return an agent's long-run score, as an `Evaluation`. A `RuntimeWarning` names any assumption made.

    A *rule* sees the true state, and is asked about every state, so it may not roll dice or keep memory. It returns a
    whole number of units to draw, `{draw: probability}`, or a list with a probability for each draw from `-export_max`
    to `grid_max`. A draw that is not feasible is replaced by the nearest that is, with a warning. The names of its
    parameters choose among these inputs, and five parameters with other names get the first five:

    - `battery`, `demand`, `renewable`: units, as in the env's `info`. A full recharge is `battery_capacity` units.
    - `time`: the time of day, from 0.
    - `last_draw`: the previous draw, which is 0 before the first slot.
    - `price`: the slot's price of a unit.
    - `least_draw`, `most_draw`: the ends of the feasible range.
    - `filling_draw`: the feasible draw that charges the battery most and curtails least.

    Args:
        agent: A rule; a function from a float32 batch of observations `[row, feature]` to actions `[row, parameter]`;
            or an `Agent`, such as a Stable-Baselines3 model, whose `predict` is called with `deterministic=True`.
        scenario: A `Scenario`, an env id or a TOML file's path. By default the one that the agent was made for or
            trained on; or else, with a warning, that of `lower` or the paper's example.
        lower: What regret is measured from: a number, the `Solution` of `smgym.solve`, or a stored certificate. The
            last two are refused if they are another scenario's.
        seed: One seed gives one result.
        effort: From 0.01 to 100. It multiplies the number of beliefs that are followed, and so the time, and more gives
            a smaller error.
        action_form: That of the env that the agent plays. For this and the next two, the default is what a
            Stable-Baselines3 model was trained with, or the agent's attribute of this name. A rule ignores them.
        observe: That of the env that the agent plays.
        vary: That of the env that the agent plays. It is shown the values that `scenario` has, even outside the ranges.
        window: Show the agent this many of the latest observations in one row, oldest first and after zeros, as
            `VecFrameStack` does.

    Example:
        >>> import smgym
        >>> def battery_first(battery, demand):
        ...     return max(demand - battery, 0)
        >>> result = smgym.evaluate(battery_first, "SmartMeterPrivacy-v0", lower=smgym.solve("SmartMeterPrivacy-v0"))
        >>> print(f"objective {result.objective:.4f}, regret {result.regret:.4f}")
        objective 0.3835, regret 0.1346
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
