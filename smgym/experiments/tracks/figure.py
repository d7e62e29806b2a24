"""This module draws a track's scores against the budget of steps."""

import math
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smgym.experiments.figures import Styles, add_legend_below, save, styles_for
from smgym.experiments.tables import half_interval
from smgym.experiments.tracks.definition import VERSION, Track
from smgym.experiments.tracks.tables import FEWEST_SEEDS, scores_by_column, summarise_track

_MEAN = "Mean of floored scores"
_PANELS_ACROSS = 5
_PUBLISHED_ALPHA = 0.3


def draw_track(results: pd.DataFrame, track: Track, path: Path, published: pd.DataFrame | None = None) -> None:
    """Draw the figure to cite and each task's score, with the `published` learners faintly behind."""
    layers = [(_curves(results, track), 1.0)]
    if published is not None and len(learners := published[published["steps_used"] > 0]):
        layers.insert(0, (_curves(learners, track), _PUBLISHED_ALPHA))
    curves = layers[-1][0]
    panels = [
        panel for panel in dict.fromkeys([_MEAN, *(p.column for p in track.points)]) if panel in {*curves["panel"]}
    ]
    styles = styles_for(agent for layer, _ in layers for agent in layer["agent"])
    budgets = sorted({*results["steps"], *track.budgets})

    down = math.ceil(len(panels) / _PANELS_ACROSS)
    across = math.ceil(len(panels) / down)
    figure = Figure(figsize=(max(2.4 * across, 7), 1.4 + 2.6 * down), layout="constrained")
    for place, panel in enumerate(panels):
        axes = figure.add_subplot(down, across, place + 1)
        for layer, alpha in layers:
            _draw_panel(axes, layer[layer["panel"] == panel], styles, alpha)
        axes.set(xscale="log", xlim=(budgets[0] / 1.6, budgets[-1] * 1.6), ylim=(-0.03, 1.03))
        axes.set(xlabel="env steps", ylabel="" if place % across else "score")
        axes.set_xticks(budgets, [f"{budget:,}" for budget in budgets], fontsize=8)
        axes.minorticks_off()
        axes.set_title(panel, fontsize="medium", fontweight="bold" if panel == _MEAN else None)
        axes.grid(alpha=0.25)
    own = set(curves["agent"])
    shown = {agent: style | {"alpha": 1 if agent in own else _PUBLISHED_ALPHA} for agent, style in styles.items()}
    add_legend_below(figure, shown, max(across, 4))
    faint = "\nFaint lines are the published leaderboard" if len(layers) > 1 else ""
    figure.suptitle(f"smgym suite {VERSION}, {track.name}: 1 is the optimum, and 0 the uniform kernel or worse{faint}")
    save(figure, path)


def _curves(results: pd.DataFrame, track: Track) -> pd.DataFrame:
    """Return the `mean` and the interval's `half` width for each `panel`, `agent` and `steps`."""
    summary = summarise_track(results, track).dropna(subset="mean")
    cited = summary.assign(panel=_MEAN, half=summary["mean_high"] - summary["mean"])
    scores = scores_by_column(results, track).melt(var_name="panel", ignore_index=False).dropna()
    seeds = scores.groupby(["panel", "agent", "steps"])["value"]
    by_task = seeds.agg(mean="mean", half=lambda values: half_interval(values, FEWEST_SEEDS)).reset_index()
    return pd.concat([part[list(by_task)] for part in (cited, by_task) if len(part)]).sort_values("steps")


def _draw_panel(axes: Axes, curves: pd.DataFrame, styles: Styles, alpha: float) -> None:
    for agent, own in curves.groupby("agent", sort=False):
        axes.errorbar(own["steps"], own["mean"].clip(lower=0), own["half"].fillna(0), **styles[agent], alpha=alpha)
