"""This module sums up the results of a track. Its definitions are part of suite 2, so they never change."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from scipy.stats import trim_mean

from smgym.experiments.suite.leaderboard import GROUPS, TextTable, with_interval
from smgym.experiments.suite.tasks import SCORE_COLUMNS, short_name
from smgym.experiments.tables import half_interval, mean_and_interval
from smgym.experiments.tracks.definition import Track

FEWEST_SEEDS = 5  # for an interval

_LABELS = ("suite", "track", "id", "point", "agent", "access", "shared_seeds", "seed", "steps", "steps_used")
_MEASURES = (*SCORE_COLUMNS, "seconds", "cpu_seconds", "evaluation_effort")
_SUMMARY_LABELS = ("suite", "track", "steps", "agent", "access", "shared_seeds", "ids", "seeds", "worst_task")
_SUMMARY_MEASURES = ("mean", "mean_low", "mean_high", "iqm", "worst", "steps_used", "cpu_seconds")


def results_table(rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=[*_LABELS, *_MEASURES]).astype(dict.fromkeys(_MEASURES, float))


def summarise_track(results: pd.DataFrame, track: Track) -> pd.DataFrame:
    """Return a row for each budget and agent, the highest mean first. Only seeds that have every task count."""
    tasks, rows = [(point.scale.id, point.name) for point in track.points], []
    for _, own in results.groupby(["steps", "agent"], sort=False):
        scores = own.pivot(index="seed", columns=["id", "point"], values="score").reindex(columns=tasks).dropna()
        row = own.iloc[0].to_dict() | {"ids": own["id"].nunique(), "seeds": len(scores)}
        row |= own[["steps_used", "cpu_seconds"]].mean().to_dict()
        # One run that used the model, or shared seeds, marks the agent.
        row |= {"access": _widest(own["access"]), "shared_seeds": bool(own["shared_seeds"].any())}
        rows.append(row | (_figures(scores) if len(scores) else {}))
    table = pd.DataFrame(rows, columns=[*_SUMMARY_LABELS, *_SUMMARY_MEASURES])
    table = table.astype(dict.fromkeys(_SUMMARY_MEASURES, float))
    return table.sort_values(["steps", "mean", "ids"], ascending=False, kind="stable", ignore_index=True)


def scores_by_column(results: pd.DataFrame, track: Track) -> pd.DataFrame:
    """Return each seed's mean score under each heading of the tables, in rows of `steps`, `agent` and `seed`."""
    headings = {(point.scale.id, point.name): point.column for point in track.points}
    columns = [headings[task] for task in zip(results["id"], results["point"], strict=True)]
    table = results.assign(column=columns).pivot_table("score", ["steps", "agent", "seed"], "column")
    return table[[heading for heading in dict.fromkeys(headings.values()) if heading in table]]


def track_leaderboard(results: pd.DataFrame, track: Track) -> list[TextTable]:
    """Return a table of the figures to cite for each kind of access to the model, and one of the tasks' scores."""
    if results.empty:
        return []
    summary, scores = summarise_track(results, track), scores_by_column(results, track)
    # What took no steps has the same figures under every budget.
    summary = summary[~((summary["steps_used"] == 0) & summary.duplicated(["agent", "steps_used", "mean"]))]
    columns = ["agent", "steps", "seeds", "mean", "worst task", "IQM", "shared seeds", "CPU seconds a run"]
    tables, by_task = [], []
    for access, title in GROUPS.items():
        if rows := summary[summary["access"] == access].to_dict("records"):
            table = TextTable(f"{title}, on {track.name}", columns, [_overall(row) for row in rows])
            tables.append(table.without_blank_columns())
        for row in rows:
            own = scores.loc[row["steps"], row["agent"]]
            cells = [with_interval(own[column].mean(), half_interval(own[column], FEWEST_SEEDS)) for column in own]
            by_task.append([row["agent"], _budget(row), *cells])
    return [*tables, TextTable(f"Mean scores on {track.name}, not floored", ["agent", "steps", *scores], by_task)]


def _figures(scores: pd.DataFrame) -> dict[str, Any]:
    """Return the figures of `scores[seed, task]`. The interval is over seeds, since a policy's points go together."""
    floored, by_task = scores.clip(lower=0), scores.mean()
    env_id, point = by_task.idxmin()
    return mean_and_interval(floored.mean(axis=1), FEWEST_SEEDS) | {
        "iqm": trim_mean(floored.to_numpy().ravel(), 0.25),
        "worst": by_task.min(),
        "worst_task": f"{short_name(env_id)} {point}".strip(),
    }


def _widest(accesses: pd.Series) -> str:
    return next(access for access in ("model", "unstated", "model-free", "rule") if (accesses == access).any())


def _overall(row: dict[str, Any]) -> list[str]:
    mean = with_interval(row["mean"], row["mean_high"] - row["mean"])
    worst = f"{row['worst']:.3f} {row['worst_task'].split()[0]}" if row["seeds"] else ""
    rest = [with_interval(row["iqm"]), "yes" if row["shared_seeds"] else "no", f"{row['cpu_seconds']:,.0f}"]
    return [row["agent"], _budget(row), str(row["seeds"] or ""), mean, worst, *rest]


def _budget(row: dict[str, Any]) -> str:
    return f"{row['steps']:,}" if row["steps_used"] else "none"
