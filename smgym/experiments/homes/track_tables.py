"""This module sums up the results of the homes track. Its definitions are part of suite 2, so they never change."""

from typing import Any

import pandas as pd
from scipy.stats import trim_mean

from smgym.experiments.homes.scales import SPLITS
from smgym.experiments.suite.leaderboard import TextTable, with_interval
from smgym.experiments.tables import half_interval, mean_and_interval

FEWEST_SEEDS = 3  # for an interval

_LABELS = ("suite", "track", "split", "agent", "ids", "seeds", "worst_task")
_MEDIANS = ("bits_a_day", "net_cost", "greedy_net_cost", "extra_cost_share")
_MEASURES = ("mean", "mean_low", "mean_high", "homes_error", "common_mean", "iqm", "worst", *_MEDIANS, "cpu_seconds")


def summarise_homes(results: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each split and agent, the highest mean first. Only seeds that have all its homes count."""
    rows = []
    for (split, _), own in results.groupby(["split", "agent"], sort=False):
        whole = own[own.groupby("seed")["id"].transform("nunique") == len(SPLITS[split])]
        row = {label: own[label].iloc[0] for label in _LABELS[:4]}
        row |= {"ids": own["id"].nunique(), "seeds": whole["seed"].nunique(), "cpu_seconds": own["cpu_seconds"].mean()}
        rows.append(row | (_figures(whole) if len(whole) else {}))
    table = pd.DataFrame(rows, columns=[*_LABELS, *_MEASURES]).astype(dict.fromkeys(_MEASURES, float))
    return table.sort_values(["split", "mean", "ids"], ascending=False, kind="stable", ignore_index=True)


def homes_leaderboard(results: pd.DataFrame) -> list[TextTable]:
    """Return two tables for each split: the figures to cite, and the score on each home."""
    columns = ["agent", "seeds", "mean", "± over homes", "common predictor", "worst home", "IQM"]
    columns += ["bits a day", "bill", "CPU seconds"]
    tables = []
    for split, rows in summarise_homes(results).groupby("split", sort=False):
        table = TextTable(f"The {split} homes", columns, [_overall(row) for row in rows.to_dict("records")])
        tables.append(table.without_blank_columns())
        scores = results[results["split"] == split].pivot_table("score", "agent", "id")
        scores = scores[[name for name in SPLITS[split] if name in scores]]
        cells = [[agent, *map(with_interval, scores.loc[agent])] for agent in rows["agent"]]
        heading = ["agent", *(name.removeprefix("fontana-") for name in scores)]
        tables.append(TextTable(f"Mean scores on the {split} homes, not floored", heading, cells))
    return tables


def _figures(rows: pd.DataFrame) -> dict[str, Any]:
    """Return the figures of one agent. One interval is over seeds; the other, and medians, are over homes' means."""
    floored = rows[["score", "common_score"]].clip(lower=0)
    by_seed = floored["score"].groupby(rows["seed"]).mean()
    rows = rows.assign(extra_cost_share=rows["net_cost"] / rows["greedy_net_cost"] - 1)
    by_home = rows.groupby("id")[["score", *_MEDIANS]].mean()
    return by_home[list(_MEDIANS)].median().to_dict() | {
        **mean_and_interval(by_seed, FEWEST_SEEDS),
        "homes_error": half_interval(floored["score"].groupby(rows["id"]).mean(), fewest=2),
        "common_mean": floored["common_score"].mean(),
        "iqm": trim_mean(floored["score"], 0.25),
        "worst": by_home["score"].min(),
        "worst_task": by_home["score"].idxmin(),
    }


def _overall(row: dict[str, Any]) -> list[str]:
    figures = [""] * 8
    if row["seeds"]:
        figures = [str(row["seeds"]), with_interval(row["mean"], row["mean_high"] - row["mean"])]
        figures += [with_interval(row[name]) for name in ("homes_error", "common_mean", "worst", "iqm")]
        figures += [f"{row['bits_a_day']:.1f}", f"{100 * row['extra_cost_share']:+z.1f} %"]
    return [row["agent"], *figures, f"{row['cpu_seconds']:,.0f}"]
