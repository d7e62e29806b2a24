"""This module sets a suite's results as tables of text, for the terminal and for Markdown."""

import math
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from smgym.experiments.suite.tasks import short_name
from smgym.experiments.tables import interval_over_seeds

GROUPS = {
    "model-free": "Model-free learners",
    "model": "Agents that use the model",
    "rule": "Rules",
    "unstated": "Agents that do not say whether they use the model",
}


class TextTable(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[str]]  # each begins with an agent

    def without_blank_columns(self) -> "TextTable":
        kept = [index for index in range(len(self.columns)) if any(row[index] for row in self.rows)]
        columns, *rows = ([cells[index] for index in kept] for cells in (self.columns, *self.rows))
        return TextTable(self.title, columns, rows)


class SuiteReport(NamedTuple):
    """A SuiteReport holds all that is written of a run on any suite. `draw` saves its figure at a path."""

    results: pd.DataFrame
    summary: pd.DataFrame
    tables: list[TextTable]
    draw: Callable[[Path], None]


def leaderboard(results: pd.DataFrame, summary: pd.DataFrame, ids: Collection[str]) -> list[TextTable]:
    """Return a table for each kind of access to the model, and one of the scores on each id."""
    columns = ["agent", "ids", "seeds", "IQM (95 %)", "mean (95 %)", "env steps", "CPU seconds"]
    groups = {title: summary[summary["access"] == access] for access, title in GROUPS.items()}
    seeds = results.groupby(["agent", "id"]).size()
    tables = [
        TextTable(title, columns, [_overall(row, seeds[row["agent"]]) for row in rows.to_dict("records")])
        for title, rows in groups.items()
        if len(rows)
    ]
    runs = results.groupby(["agent", "id"])
    errors = runs["score_error"].mean() + interval_over_seeds(runs["score"]).fillna(0)
    cells = {key: _with_error(score, errors[key]) for key, score in runs["score"].mean().items()}
    run = [env_id for env_id in ids if env_id in set(results["id"])]
    rows = [[agent, *(cells.get((agent, env_id), "") for env_id in run)] for t in tables for agent, *_ in t.rows]
    title = "Mean score on each id, with the error of evaluation and seeds (95 %) in its last digit"
    return [*tables, TextTable(title, ["agent", *map(short_name, run)], rows)] if rows else []


def for_comparison(published: list[TextTable]) -> TextTable:
    """Return one of the tables of published rows: the figures to cite if there are any, or else the tasks' scores."""
    table = published[0] if "mean" in published[0].columns else published[-1]
    return table._replace(title=f"Published, for comparison. {table.title}")


def as_markdown(tables: list[TextTable]) -> str:
    def line(cells: list[str]) -> str:
        return f"| {' | '.join(cells)} |\n"

    return "\n".join(
        f"**{title}**\n\n{line(columns)}{line(['---'] * len(columns))}"
        + "".join(line([_as_code(agent), *cells]) for agent, *cells in rows)
        for title, columns, rows in tables
    )


def with_interval(value: float, half: float = math.nan) -> str:
    """Return the value to three decimals, with its interval rounded up. Either may be missing."""
    interval = "" if math.isnan(half) else f" ± {math.ceil(round(1000 * half, 6)) / 1000:.3f}"
    return "" if math.isnan(value) else f"{value:z.3f}{interval}"


def _overall(row: dict[str, Any], seeds_by_id: pd.Series) -> list[str]:
    def interval(name: str) -> str:
        low, high = row[f"{name}_low"], row[f"{name}_high"]
        return f"{row[name]:.4f} ({low:.4f} to {high:.4f})" if row["seeds"] else ""

    seeds = " to ".join(str(count) for count in dict.fromkeys([seeds_by_id.min(), seeds_by_id.max()]))
    spent = ["" if math.isnan(row[name]) else f"{row[name]:,.0f}" for name in ("steps", "cpu_seconds")]
    return [row["agent"], str(row["ids"]), seeds, interval("iqm"), interval("mean"), *spent]


def _with_error(score: float, error: float) -> str:
    """Return 0.912(3) for 0.912 ± 0.003, or 0.96(12). The error is rounded up, and there are two to four decimals."""
    decimals = min(max(-math.floor(math.log10(max(error, 1e-9))), 2), 4)
    return f"{score:.{decimals}f}({max(math.ceil(error * 10**decimals), 1)})"


def _as_code(text: str) -> str:
    """Return a user's text, kept from being read as Markdown."""
    plain = "".join(character if character.isprintable() and character not in "`|" else " " for character in text)
    return f"`{plain}`"
