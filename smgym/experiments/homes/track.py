"""This module plans a run on the homes track, scores its rows, and reports on them."""

from functools import partial
from typing import Any

import pandas as pd

from smgym.experiments.homes import track_tables
from smgym.experiments.homes.entrants import agent_entrants
from smgym.experiments.homes.figures import draw_scores
from smgym.experiments.homes.scales import PRIVACY_WEIGHT, SPLIT_OF, chosen_homes, stored_scales, track_home
from smgym.experiments.homes.task import HomeTask
from smgym.experiments.homes.trial import home_trials, learners_effort, results_table
from smgym.experiments.plan import Choices, seed_count
from smgym.experiments.running import BenchmarkRun
from smgym.experiments.suite.leaderboard import SuiteReport, for_comparison
from smgym.meters.controllers.tuning import RIVALS
from smgym.meters.fitting.household import public_household
from smgym.meters.learners.registry import DEFAULT_EFFORT, LEARNERS
from smgym.meters.replaying.contenders import FORESIGHT, ROUNDED
from smgym.support import checks


class HomesPlan:
    """A HomesPlan holds the checked trials of `run_suite` on the homes track, which documents the arguments."""

    def __init__(self, choices: Choices, published: pd.DataFrame) -> None:
        agents, ids, seeds, steps, effort, quick = choices
        _refuse_steps(steps)
        entrants = agent_entrants((*LEARNERS, ROUNDED, *RIVALS) if agents is None else agents)
        if any(entrant.spec == FORESIGHT for entrant in entrants):
            raise ValueError(f"{FORESIGHT} is a bound on the bill, not a controller, so it has no score")
        names, effort = chosen_homes(ids), learners_effort(effort, quick)
        seeds = seed_count(seeds, len(names) * len(entrants))
        self.settings = {"suite": 2, "track": "homes"}
        self.notes: list[str] = []
        self._published = published
        if effort != DEFAULT_EFFORT and any(entrant.kind == "learner" for entrant in entrants):
            self.notes.append(f"the learners had an effort of {effort:g}, and the leaderboard's have {DEFAULT_EFFORT}")
        self.trials = home_trials(map(track_home, names), entrants, [PRIVACY_WEIGHT], seeds, effort)

    def place_of(self, trial: Any) -> dict[str, Any]:
        return {"id": trial.home.name}

    def report(self, run: BenchmarkRun) -> SuiteReport:
        """Return what the run found, and add to its notes what its figures lack."""
        results = self._scored(results_table(run, self.trials))
        summary = track_tables.summarise_homes(results)
        for split, lacking in summary[summary["seeds"] == 0].groupby("split")["agent"]:
            run.notes.append(
                f"the figure to cite needs all the {split} homes, so there is none for {', '.join(lacking)}"
            )
        if summary["seeds"].max() in range(1, track_tables.FEWEST_SEEDS):
            run.notes.append(f"with fewer than {track_tables.FEWEST_SEEDS} seeds there is no interval over seeds")
        published, shown = self._published, track_tables.homes_leaderboard(results)
        for _, rivals in published[published["id"].isin(results["id"])].groupby("split"):
            shown.append(for_comparison(track_tables.homes_leaderboard(rivals)))
        return SuiteReport(results, summary, shown, partial(draw_scores, results))

    def _scored(self, results: pd.DataFrame) -> pd.DataFrame:
        """Return the rows with their scores, with and without a controller's own predictor."""
        ends = pd.DataFrame(stored_scales()).T.reindex(results["id"]).reset_index(drop=True)
        span = ends["zero"] - ends["one"]
        labels = results[["id", "agent", "seed"]].assign(split=results["id"].map(SPLIT_OF), steps=None)
        scores = {
            "score": (ends["zero"] - results["objective"]) / span,
            "common_score": (ends["zero"] - results["common_objective"]) / span,
        }
        rest = results.drop(columns=["id", "agent", "seed", "model_saw"])
        return pd.concat([pd.DataFrame(self.settings, results.index), labels.assign(**scores), rest], axis=1)


def track_task(name: str, steps: int | None, seed: int) -> HomeTask:
    _refuse_steps(steps)
    return HomeTask(name, public_household(checks.one_of("id", name, SPLIT_OF)), PRIVACY_WEIGHT, seed)


def _refuse_steps(steps: int | None) -> None:
    if steps is not None:
        raise ValueError("the homes track has no budget of steps; effort sets the time of its own learners")
