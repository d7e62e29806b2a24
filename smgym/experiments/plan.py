"""This module turns a user's choices into the trials of a sweep, and refuses bad ones before any work."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from smgym.agents.budget import LEARNERS, MAX_STEPS
from smgym.baselines import BASELINES, BOUNDS, why_not
from smgym.envs import SmartMeterEnv
from smgym.evaluation.certificates import StoredCertificate, stored_certificate
from smgym.experiments.entrants import Pair, applicable, entrants_of
from smgym.experiments.trial import Entrant, Trial
from smgym.model.scenario import Scenario, ScenarioLike, as_scenario, model_of
from smgym.support import checks
from smgym.support.files import PathLike

SWEEPS = ("recharge_prob", "privacy_weight")
MAX_VALUES = MAX_SEEDS = 1000
MAX_JOBS = 100_000

_DP = Entrant("dp", "baseline", "dp")
_FRONTIER_AGENTS = ("dp", "bcp", "pass-through", "greedy", "best-effort")
_SMALL_MOVES = 100  # times contexts: up to here a solve takes seconds


class Preset(NamedTuple):
    agents: tuple[str, ...]
    values: dict[str, tuple[float, ...]]
    evaluation_effort: float
    solver_effort: float
    steps: dict[str, int]
    factory_steps: int | None = None


FULL = Preset(
    (BASELINES[0], "ppo", "ppo-tuned", "ppo-stock", *BASELINES[1:], *BOUNDS),
    {"recharge_prob": tuple(n / 10 for n in range(1, 10)), "privacy_weight": (0, 0.1, 0.2, 0.3, 0.5, 0.7, 1)},
    evaluation_effort=1.0,
    solver_effort=1.0,
    steps={},
)
QUICK = Preset(
    tuple(name for name in FULL.agents if name != "ppo-stock"),  # it learns nothing in seconds
    {"recharge_prob": (0.1, 0.5, 0.9), "privacy_weight": (0.1, 0.5, 0.9)},
    evaluation_effort=0.1,
    solver_effort=0.05,
    steps={"ppo": 65_536, "ppo-tuned": 65_536, "ppo-stock": 4096, "sac": 32_768},
)


class Choices(NamedTuple):
    """These are the arguments that decide the trials of `run_benchmark` or `run_suite`, not yet checked."""

    agents: Iterable[PathLike] | None
    ids: Iterable[str] | None  # a sweep has none
    seeds: int
    steps: int | None
    effort: float | None
    quick: bool


@dataclasses.dataclass
class Sweep:
    """A Sweep holds the trials over the values of one field.

    A point has a `stored` certificate, or else its `dp` job is in `certificates`, whether or not `rows` has it.
    """

    field: str
    points: list[Scenario]
    rows: list[Trial]
    certificates: list[Trial]
    stored: dict[Scenario, StoredCertificate]


@dataclasses.dataclass
class SweepPlan:
    scenario: Scenario
    main: Sweep
    frontier: Sweep | None
    notes: list[str]

    def trials(self) -> list[Trial]:
        sweeps = [self.main, self.frontier] if self.frontier else [self.main]
        return [trial for sweep in sweeps for trial in (*sweep.certificates, *sweep.rows)]


def make_plan(
    scenario: ScenarioLike, sweep: str | None, values: Iterable[float] | None, choices: Choices, *, frontier: bool
) -> SweepPlan:
    """Return the plan of `run_benchmark`, which documents the arguments."""
    agents, _, seeds, steps, effort, quick = choices
    preset = preset_for(quick, steps, effort)
    notes: list[str] = []
    base = as_scenario(scenario)
    field = swept_field(base, sweep)
    own = getattr(base, field)
    if values is None and scenario is not None and sweep is None:
        values = [own] if field == "recharge_prob" else [own, *preset.values[field]]
        if field == "recharge_prob":
            notes.append(f"the scenario is run as it is, with recharge_prob {own:g}; choose a sweep to vary it")
        else:
            notes.append(f"privacy_weight is swept; the scenario's own value, {own:g}, is one of the points")
    points = _points(base, field, preset.values[field] if values is None else values)
    entrants = entrants_of(preset.agents if agents is None else listed("agents", agents))
    notes += notes_on_steps(entrants, preset)
    # A solve is spared where it would take long, unless its policy is wanted or its budget was chosen.
    spared = [point for point in points if not (_is_small(point) or _DP in entrants or effort is not None)]
    stored = {point: found for point in spared if (found := stored_certificate(point))}
    notes += [f"the certificate at {field} {getattr(point, field):g} is the stored one" for point in stored]

    pairs = _applicable(entrants, field, points, agents is not None, notes)
    solves = trials_of([(point, _DP) for point in points if point not in stored], 1, preset)
    main = Sweep(field, points, trials_of(pairs, seeds, preset), solves, stored)
    if quick:
        left_out = ", and no ppo-stock" if agents is None else ""
        notes.append(f"this is a quick run: small budgets for training, solving and evaluation{left_out}")
    if not frontier or _DP not in entrants or (field == "privacy_weight" and len(points) > 1):
        return SweepPlan(base, main, None, notes)
    centre = points[0] if len(points) == 1 else base
    if not _is_small(centre):
        notes.append("the frontier would take long for a scenario of this size; sweep privacy_weight to get it")
        return SweepPlan(base, main, None, notes)
    points = _points(centre, "privacy_weight", preset.values["privacy_weight"])
    cheap = _applicable([e for e in entrants if e.spec in _FRONTIER_AGENTS], "privacy_weight", points, False, [])
    solves = trials_of([(point, _DP) for point in points], 1, QUICK)
    return SweepPlan(base, main, Sweep("privacy_weight", points, trials_of(cheap, 1, QUICK), solves, {}), notes)


def preset_for(quick: bool, steps: int | None, effort: float | None) -> Preset:
    preset = QUICK if quick else FULL
    if steps is not None:
        steps = checks.integer("steps", steps, 1, MAX_STEPS)
        preset = preset._replace(steps=dict.fromkeys(LEARNERS, steps), factory_steps=steps)
    if effort is not None:
        preset = preset._replace(solver_effort=checks.positive("effort", effort))
    return preset


def trials_of(pairs: Sequence[Pair], seeds: int, preset: Preset) -> list[Trial]:
    """Return a trial for each pair. Only learners and factories are repeated over seeds."""

    def trial(point: Scenario, entrant: Entrant, seed: int) -> Trial:
        solver_effort = preset.solver_effort if entrant == _DP else None
        steps = preset.factory_steps if entrant.takes_steps else preset.steps.get(entrant.spec)
        return Trial(entrant, point, seed, preset.evaluation_effort, solver_effort, steps)

    seeds = seed_count(seeds, len(pairs))
    return [
        trial(point, entrant, seed)
        for point, entrant in pairs
        for seed in range(seeds if entrant.kind in ("learner", "factory") else 1)
    ]


def seed_count(seeds: int, trials_per_seed: int) -> int:
    seeds = checks.integer("seeds", seeds, 1, MAX_SEEDS)
    if seeds * trials_per_seed > MAX_JOBS:
        raise ValueError(f"points times agents times seeds is past the limit of {MAX_JOBS:,}")
    return seeds


def notes_on_steps(entrants: Sequence[Entrant], preset: Preset) -> list[str]:
    """Return a note for each factory that cannot be given the steps that were asked for."""
    unable = [entrant for entrant in entrants if entrant.kind == "factory" and not entrant.takes_steps]
    return [f"{e.label} has no parameter steps, so it is not told of them" for e in unable if preset.factory_steps]


def swept_field(scenario: Scenario, sweep: str | None) -> str:
    if sweep is None:
        return "recharge_prob" if scenario.renewable is None else "privacy_weight"
    field = checks.one_of("sweep", str(sweep).replace("-", "_"), SWEEPS)
    if getattr(scenario, field) is None:
        raise ValueError("recharge_prob cannot be swept in a scenario that has renewable; sweep privacy_weight")
    return field


def listed(name: str, items: Any) -> list[Any]:
    items = checks.listed(name, items)
    if not 1 <= len(items) <= MAX_VALUES:
        raise ValueError(f"{name} must have from 1 to {MAX_VALUES:,} entries, not {len(items):,}")
    return items


def _points(base: Scenario, field: str, values: Iterable[float]) -> list[Scenario]:
    distinct = sorted({checks.number(field, value, 0, 1) for value in listed("values", values)})
    points = [base.replace(**{field: value}) for value in distinct]
    SmartMeterEnv(points[0])  # refuses a scenario that leaves no choice
    if reason := why_not("dp", points[0]):
        raise ValueError(f"regret needs the optimum, which cannot be certified: {reason}")
    return points


def _is_small(scenario: Scenario) -> bool:
    model = model_of(scenario)
    return model.n_moves * model.n_contexts <= _SMALL_MOVES


def _applicable(
    entrants: Sequence[Entrant], field: str, points: Sequence[Scenario], by_name: bool, notes: list[str]
) -> list[Pair]:
    return applicable(entrants, {point: f"{getattr(point, field):g}" for point in points}, f"{field} ", by_name, notes)
