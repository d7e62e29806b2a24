"""This module plans the trials of suite 1, and reports on them."""

from functools import partial
from typing import Any

import pandas as pd

from smgym.agents.budget import LEARNERS
from smgym.baselines import BASELINES
from smgym.experiments.entrants import applicable, entrants_of
from smgym.experiments.plan import QUICK, Choices, listed, notes_on_steps, preset_for, trials_of
from smgym.experiments.running import BenchmarkRun
from smgym.experiments.suite.aggregate import summarise_suite
from smgym.experiments.suite.figure import draw_suite
from smgym.experiments.suite.leaderboard import SuiteReport, leaderboard
from smgym.experiments.suite.tasks import SCORE_COLUMNS, chosen_ids, ladder_suite, short_name
from smgym.experiments.trial import Trial
from smgym.jobs.job import Result

_MEASURES = (*SCORE_COLUMNS, "steps", "seconds", "cpu_seconds", "evaluation_effort")


class LadderPlan:
    """A LadderPlan holds the checked trials of `run_suite` without a track, which documents the arguments."""

    def __init__(self, choices: Choices) -> None:
        agents, ids, seeds, steps, effort, quick = choices
        suite = ladder_suite()
        self.settings, self._ids = {"suite": 1}, list(suite.scales)
        chosen = chosen_ids(self._ids, self._ids if ids is None else listed("ids", ids))
        self._scales = {suite.scales[env_id].scenario: suite.scales[env_id] for env_id in chosen}
        self.notes = ["scores are measured from suite 1's stored certificates"]
        if quick:
            self.notes.append(
                "this is a quick run: its budgets and its evaluation are not the suite's, so do not publish it"
            )
        preset = preset_for(quick, steps, effort)
        preset = preset._replace(evaluation_effort=QUICK.evaluation_effort if quick else suite.evaluation_effort)
        entrants = entrants_of((*LEARNERS, *BASELINES) if agents is None else listed("agents", agents))
        if bounds := [entrant.spec for entrant in entrants if entrant.kind == "bound"]:
            raise ValueError(f"{bounds[0]} is a lower bound, not a policy, so it has no score")
        self.notes += notes_on_steps(entrants, preset)
        names = {scenario: short_name(scale.id) for scenario, scale in self._scales.items()}
        self.trials = trials_of(applicable(entrants, names, "", agents is not None, self.notes), seeds, preset)

    def place_of(self, trial: Trial) -> dict[str, Any]:
        return {"id": self._scales[trial.scenario].id}

    def report(self, run: BenchmarkRun) -> SuiteReport:
        """Return what the run found, and add to its notes what its figures lack."""
        ids = self._ids
        rows = [self._row(trial, result) for trial in self.trials if (result := run.result_of(trial))]
        results = pd.DataFrame(rows, columns=["id", "agent", "access", "seed", *_MEASURES])
        results = results.astype(dict.fromkeys(_MEASURES, float))
        results.insert(0, "suite", 1)
        summary = summarise_suite(results, ids)
        summary.insert(0, "suite", 1)
        if lacking := ", ".join(summary.loc[summary["seeds"] == 0, "agent"]):
            run.notes.append(f"the mean and the IQM need all {len(ids)} ids, so there are none for {lacking}")
        if ((summary["seeds"] == 1) & summary["steps"].notna()).any():
            run.notes.append(
                "with one seed an interval holds only the evaluation's error, and not the luck of training"
            )
        draw = partial(draw_suite, results, summary, ids, "smgym suite 1")
        return SuiteReport(results, summary, leaderboard(results, summary, ids), draw)

    def _row(self, trial: Trial, result: Result) -> dict[str, Any]:
        row = self._scales[trial.scenario].row(result) | {"agent": trial.entrant.label, "seed": trial.seed}
        if trial.entrant.kind in ("file", "pretrained"):  # what it took to load says nothing of what it took to make
            row |= {"seconds": None, "cpu_seconds": None}
        return row | {"evaluation_effort": trial.evaluation_effort}
