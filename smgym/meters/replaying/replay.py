"""A replay finds what controllers cost and what they hide on a real trace, on days that none of them was made from."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from smgym.evaluation.adapters import AgentLike
from smgym.jobs.runner import Runner
from smgym.jobs.store import JobStore
from smgym.jobs.versions import installed_versions
from smgym.meters.fitting.household import Household, isolated_copy, with_finer_readings
from smgym.meters.home.step import Factory
from smgym.meters.privacy.secrets import read_secrets
from smgym.meters.replaying.result import Replay
from smgym.support import checks
from smgym.support.files import PathLike

DEFAULT_WEIGHTS = (0.05, 0.3, 0.6, 0.9)
DEFAULT_EFFORT = 0.6
MAX_WEIGHTS = 32


def replay(
    household: Household,
    *,
    weights: Sequence[float] = DEFAULT_WEIGHTS,
    heuristics: Sequence[str] | None = None,
    policies: Mapping[str, AgentLike] | None = None,
    controllers: Mapping[str, Factory] | None = None,
    learners: Sequence[str] = (),
    secrets: Sequence[str] = (),
    estimator: Any = None,
    effort: float = DEFAULT_EFFORT,
    seed: int = 0,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    follow_readings: bool = False,
    store: PathLike | None = None,
    fresh: bool = False,
    scheduler: str | None = None,
) -> Replay:
    """Run controllers over the household's trace, bound and attack what each reveals, and score the held-out days.

    Args:
        household: From `fit`.
        weights: Up to 32 privacy weights from 0 to 1, at which `dp` is solved, learners are trained and rivals are
            tuned, all on the training days. With none, only the rivals run, at the default weights.
        heuristics: By default all: `greedy`, `best-effort` and `stepping`, each also with `-units` appended; the
            rivals `stepping`, `nill`, `target-load`, `noise`, `greedy-coarse` and `sticky`; and `greedy-rounded`,
            `cost-only` and `foresight`.
            `pass-through`, the home with no battery, always runs.
        policies: Agents of the household's `training_scenario`, by name. One of its `scenario` also runs, and is marked
            as having seen the held-out days.
        controllers: Factories by name, as `Slot` describes them. Each is given a copy of the household. A method
            `reading_chances(trace, reading_kwh)` of one offers its own predictor, as a `LearnedController` does.
        learners: Those to train at each weight, of `neural-dp` and `ppo`. The command's default is the first.
        secrets: Up to 32 columns of the meter's file for the attacker to detect. `"Kettle:100"` or `"Kettle>100"` holds
            where a slot's mean, in the file's own numbers, is over 100, and `"Occupied<0.5"` where it is under 0.5.
            A name alone means over 0.5 for a label of 0 and 1, and otherwise over a tenth of the training days' range.
        estimator: A scikit-learn estimator that attacks in place of ours. A classifier needs `predict_proba`, and takes
            over the slot's eighth and the secrets. A regressor takes over the hour's and the day's kWh.
        effort: The solver's and each learner's deterministic budget of work for a weight. Time is proportional to it.
        seed: One seed gives one result, however many `jobs` there are.
        jobs: The number of processes; by default one per core.
        progress: Called with the numbers of finished and of all jobs.
        follow_readings: With no foreknowledge, steer each plan through the file's finer readings, as `Driver` does.
        store: A folder that keeps each finished job, so that a replay that was stopped goes on where it was. It holds
            the true demand, so only its owner can read it. Your own controllers and attacker always run again.
        fresh: Clear the store first.
        scheduler: The address of a Dask cluster to run on, whose workers are then sent the true demand.

    Returns:
        The table of every controller, the slots that each played, and the answer in plain words.

    Example:
        >>> from smgym.meters import fit, read_meter, replay, write_sample
        >>> write_sample("synthetic.csv", days=6)
        >>> home = fit(read_meter("synthetic.csv"), battery_kwh=5, slot_minutes=240, model=False)
        >>> def two_levels(household):
        ...     return lambda slot: 3.0 if slot.battery_kwh < 2.5 else 0.0
        >>> outcome = replay(home, heuristics=[], controllers={"mine": two_levels}, jobs=1)
        >>> outcome.table["bits_a_day"].sort_values().index.tolist()
        ['mine', 'pass-through']
    """
    # Late, so that reading a meter file loads neither scikit-learn nor the solver.
    from smgym.agents.loading import load_policy
    from smgym.meters.learners import load_controller
    from smgym.meters.privacy.assessment import ShownReadings
    from smgym.meters.privacy.attacks import Attacker
    from smgym.meters.replaying import lineup, summary
    from smgym.meters.replaying.contenders import COST_ONLY
    from smgym.meters.replaying.jobs import ReplayJobs, trained_controllers, with_cost_only
    from smgym.meters.replaying.scoring import masked_slots, score_runs
    from smgym.meters.replaying.wording import answer_of

    if not isinstance(household, Household):
        raise ValueError(f"household must be what fit returns, not {type(household).__name__}")
    household.trace.check_held_out()
    if household.has_model:
        _ = household.scenario  # fitted now, so that the copies need not each fit it
    # A factory may reach the caller's household without being handed it.
    original, household, weights = household, isolated_copy(household), checks.listed("weights", weights)
    if checks.flag("follow_readings", follow_readings):
        household = with_finer_readings(household)
    heuristics = None if heuristics is None else _names("heuristics", heuristics)
    if len(weights) > MAX_WEIGHTS:
        raise ValueError(f"there are {len(weights):,} weights, and the limit is {MAX_WEIGHTS}")
    weights = sorted({round(checks.number("a privacy weight", weight, 0, 1), 9) for weight in weights})
    effort, seed = checks.positive("effort", effort), checks.seed(seed)
    labels, notes = read_secrets(household.meter, household.trace, secrets)
    attacker = Attacker(household.trace, labels, estimator)
    rival_weights, learners = weights or DEFAULT_WEIGHTS, _names("learners", learners)
    has_cost_only_row = heuristics is None or COST_ONLY in heuristics
    entries = [
        *lineup.rule_entries(household, heuristics, rival_weights, seed),
        *lineup.optimiser_entries(household, learners, weights, effort, seed, has_cost_only_row),
        *lineup.user_entries(household, policies or {}, controllers or {}, seed),
    ]
    name, uses = Counter(name for entry in entries for name in entry.names).most_common(1)[0]
    if uses > 1:
        raise ValueError(f"the name {name!r} is that of another controller")

    job_store = None if store is None else JobStore(Path(store), installed_versions(), private=True)
    with Runner(job_store, processes=jobs, scheduler=scheduler) as runner:
        if checks.flag("fresh", fresh) and job_store:
            job_store.prune()
        work = ReplayJobs(household, runner, jobs == 1, progress)
        settings = {"seed": seed, "effort": effort, "unit": household.has_model and household.unit_kwh}
        played, cheapest = with_cost_only(household, work.play(entries, settings), has_cost_only_row)
        runs, no_meter = work.assess(played, attacker)
    if job_store:
        job_store.prune(keep=work.jobs)

    rows = score_runs(household, attacker, runs, no_meter, cheapest)
    middle_weight = rival_weights[(len(rival_weights) - 1) // 2]
    answer = answer_of(household, runs, rows, middle_weight)
    on_trips = {each["row"]["controller"]: ShownReadings(*each["readings"]).on_trips_kwh for each in played}
    return Replay(
        original,
        rows,
        masked_slots(household.trace, runs),
        trained_controllers(played, "dp", load_policy),
        float(no_meter["gain"].mean()),
        trained_controllers(played, "learner", load_controller),
        attacker.references(no_meter, runs[0].assessment.losses),
        [run.row["controller"] for run in summary.shortlist(runs, middle_weight)],
        answer.conclusion,
        [*notes, *summary.caveats(household, rows)],
        answer,
        on_trips.get(answer.recommended),
    )


def _names(option: str, names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else checks.listed(option, names)
