"""This module draws the figure of suite 1."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from smgym.experiments.figures import as_figure_text, save
from smgym.experiments.suite.leaderboard import GROUPS
from smgym.experiments.suite.tasks import short_name

_COLOURS = dict(zip(GROUPS, ("#D55E00", "#0072B2", "#009E73", "0.4"), strict=True))
_NEAREST = 1e-4


def draw_suite(results: pd.DataFrame, summary: pd.DataFrame, ids: Collection[str], title: str, path: Path) -> None:
    """Draw each agent's score on each id, and then its interquartile mean and mean with their intervals."""
    summary = pd.concat([summary[summary["access"] == access] for access in GROUPS], ignore_index=True)
    scores = results.pivot_table("score", "agent", "id").reindex(index=summary["agent"], columns=list(ids))
    figure = Figure(figsize=(12, 2.2 + 0.32 * min(len(summary), 100)), layout="constrained")
    grid, *panels = figure.subplots(1, 3, sharey=True, width_ratios=(2.6, 1, 1))
    grid.imshow(scores, cmap="Blues", vmin=0, vmax=1.25, aspect="auto")
    for line, column in np.argwhere(scores.notna()):
        score = scores.iloc[line, column]
        colour = "white" if score > 0.7 else "black"
        grid.text(column, line, f"{score:.3f}", ha="center", va="center", fontsize=8, color=colour)
    grid.set_xticks(range(len(ids)), map(short_name, ids), rotation=30, ha="right")
    grid.set_yticks(summary.index, map(as_figure_text, summary["agent"]))
    grid.set_title("Score on each id", fontsize="medium")
    for axes, (name, heading) in zip(panels, {"iqm": "Interquartile mean", "mean": "Mean"}.items(), strict=True):
        for access, rows in summary.groupby("access", sort=False):
            middle, low, high = (np.maximum(1 - rows[name + end], _NEAREST) for end in ("", "_low", "_high"))
            axes.plot(middle, rows.index, "o", markersize=4, color=_COLOURS[access], label=GROUPS[access])
            axes.hlines(rows.index, low, high, color=_COLOURS[access])
        # The axis is the logarithm of the distance to 1, so that good agents can be told apart.
        axes.set(xscale="log", xlim=(max(2 * (1 - scores.min(axis=None)), 2), _NEAREST / 2))
        axes.xaxis.set_major_formatter(lambda distance, _: f"{1 - distance:g}")
        axes.tick_params(axis="x", labelsize=8)
        axes.minorticks_off()
        axes.set_title(f"{heading}, 95 % interval", fontsize="medium")
        axes.grid(alpha=0.25)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(f"{title}: 1 is the optimum, and 0 the uniform kernel")
    save(figure, path)
