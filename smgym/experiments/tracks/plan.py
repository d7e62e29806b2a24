"""This module plans the trials of a run on one track, and reports on them."""

import importlib.util
import os
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from smgym.agents.budget import MAX_STEPS, TRACK_LEARNERS
from smgym.baselines import BASELINES
from smgym.experiments.entrants import applicable, entrants_of
from smgym.experiments.plan import QUICK, Choices, listed, preset_for, seed_count
from smgym.experiments.running import BenchmarkRun
from smgym.experiments.specs import kind_of
from smgym.experiments.suite.leaderboard import SuiteReport, for_comparison
from smgym.experiments.suite.tasks import chosen_ids, short_name
from smgym.experiments.tracks import tables
from smgym.experiments.tracks.definition import VERSION, track_named
from smgym.experiments.tracks.figure import draw_track
from smgym.experiments.tracks.published import published_results
from smgym.experiments.tracks.trial import TrackTrial
from smgym.experiments.trial import RULES, Entrant
from smgym.support import checks
from smgym.support.files import PathLike

_QUICK_STEPS = 4096
# Unless they are named. At the large budget sac would take most of a run's time, and ppo-blind has little to learn.
_SMALL_BUDGET_ONLY = ("sac", "ppo-blind")
_NEEDS_EXTRA = "it needs sb3-contrib, which the extra smgym[recurrent] installs"
_REFUSED = {
    "bound": "is a lower bound, not a policy, so it has no score",
    "learner": "trains on the model, and not on a task's envs, so it runs only in suite 1 and in sweeps",
    "file": "was trained on steps that no task counted. On a track, give a learner or module:factory",
}
_REFUSED["pretrained"] = _REFUSED["file"]


class TrackPlan:
    """A TrackPlan holds the checked trials of `run_suite` on a track, which documents the arguments."""

    def __init__(self, track: str, choices: Choices) -> None:
        agents, ids, seeds, steps, effort, quick = choices
        self.track = track_named(track)
        self.settings = {"suite": VERSION, "track": self.track.name}
        self.notes: list[str] = []
        self._budgets = self._chosen_budgets(steps, quick)
        names = self.track.families if ids is None else listed("ids", ids)
        families = {(found := self.track.families[i]).scenario: found for i in chosen_ids(self.track.families, names)}
        entrants = self._entrants(agents)
        places = {scenario: short_name(family.id) for scenario, family in families.items()}
        pairs = applicable(entrants, places, "", agents is not None, self.notes)
        seeds = seed_count(seeds, len(pairs) * len(self._budgets))
        evaluation_effort = QUICK.evaluation_effort if quick else self.track.evaluation_effort
        solver_effort = preset_for(quick, None, effort).solver_effort

        self.trials: list[TrackTrial] = []
        for scenario, entrant in pairs:
            runs: list[tuple[int | None, int]] = [(budget, seed) for budget in self._budgets for seed in range(seeds)]
            if entrant.kind == "baseline":
                runs = [(None, 0)]
            elif entrant.spec in _SMALL_BUDGET_ONLY and agents is None:
                runs = [(budget, seed) for budget, seed in runs if budget != self.track.budgets[-1]]
            solving = solver_effort if entrant.spec == "dp" else None
            self.trials += [
                TrackTrial(entrant, scenario, seed, evaluation_effort, solving, budget, family=families[scenario])
                for budget, seed in runs
            ]

    def place_of(self, trial: Any) -> dict[str, Any]:
        return {"id": trial.family.id, "steps": trial.steps}

    def report(self, run: BenchmarkRun) -> SuiteReport:
        """Return what the run found, and add to its notes what its figures lack."""
        results = tables.results_table(self._rows(run))
        summary = tables.summarise_track(results, self.track)
        if lacking := summary.loc[summary["seeds"] == 0, "agent"].unique().tolist():
            count = len(self.track.families)
            run.notes.append(f"the figure to cite needs all {count} ids, so there is none for {', '.join(lacking)}")
        if (summary["seeds"].between(1, tables.FEWEST_SEEDS - 1) & (summary["steps_used"] > 0)).any():
            run.notes.append(f"with fewer than {tables.FEWEST_SEEDS} seeds there is no interval")
        published, shown = published_results(self.track.name), tables.track_leaderboard(results, self.track)
        if len(rivals := published[published["id"].isin(results["id"]) & (published["access"] == "model-free")]):
            shown.append(for_comparison(tables.track_leaderboard(rivals, self.track)))
        return SuiteReport(results, summary, shown, partial(draw_track, results, self.track, published=published))

    def _chosen_budgets(self, steps: int | None, quick: bool) -> tuple[int, ...]:
        if steps is not None:
            budgets: tuple[int, ...] = (checks.integer("steps", steps, 1, MAX_STEPS),)
        else:
            budgets = (_QUICK_STEPS,) if quick else self.track.budgets
        if quick:
            self.notes.append("this is a quick run: its evaluation is not the suite's, so do not publish it")
        if budgets[0] not in self.track.budgets:
            frozen = " and ".join(f"{budget:,}" for budget in self.track.budgets)
            self.notes.append(f"{budgets[0]:,} steps is not a budget of suite {VERSION}, whose budgets are {frozen}")
        return budgets

    def _entrants(self, agents: Iterable[PathLike] | None) -> list[Entrant]:
        with_memory = ("ppo-window", "ppo-lstm") if self.track.name == "memory" else ()
        names = ("ppo-tuned", *with_memory, *_SMALL_BUDGET_ONLY, *RULES) if agents is None else listed("agents", agents)
        entrants = {}
        for name in names:
            if name == "ppo-lstm" and importlib.util.find_spec("sb3_contrib") is None:
                if agents is not None:
                    raise ValueError(f"ppo-lstm cannot be run: {_NEEDS_EXTRA}")
                self.notes.append(f"ppo-lstm is left out: {_NEEDS_EXTRA}")
            elif isinstance(name, str) and name in TRACK_LEARNERS:
                entrants[name] = Entrant(name, "learner", name)
            else:
                if isinstance(name, str):
                    kind_of(name, offered=(*TRACK_LEARNERS, *BASELINES))
                (entrant,) = entrants_of([name])
                if entrant.kind in _REFUSED:
                    raise ValueError(f"{os.fspath(name)} {_REFUSED[entrant.kind]}")
                entrants[entrant.spec] = entrant
        return list(entrants.values())

    def _rows(self, run: BenchmarkRun) -> Iterator[dict[str, Any]]:
        """Yield a row for each point of each finished trial. A baseline's stands under every budget."""
        for trial in self.trials:
            if (result := run.result_of(trial)) is None:
                continue
            row = self.settings | result | {"agent": trial.entrant.label, "seed": trial.seed}
            row["evaluation_effort"] = trial.evaluation_effort
            for budget in self._budgets if trial.steps is None else [trial.steps]:
                for point, figures in zip(trial.family.points, result["points"], strict=True):
                    yield row | point.scale.row(figures) | {"point": point.name, "steps": budget}
