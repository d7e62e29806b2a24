"""This module draws a sweep's plots. They use no pyplot, so they need no display and leave no state."""

import itertools
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from smgym.agents.budget import LEARNERS, MODEL_FREE
from smgym.experiments.tables import resolution
from smgym.support.files import atomic_path

Styles = dict[str, dict[str, Any]]

# Okabe and Ito's colours, which colour-blind readers can tell apart. Each series also has a marker of its own.
_BLUE, _SKY, _GREEN, _ORANGE, _RED, _PINK = "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#D55E00", "#CC79A7"
_PURPLE, _OLIVE = "#332288", "#999933"  # and Tol's
_BUILT_IN = {
    "dp": ("black", "o", "-"),
    "ppo": (_RED, "*", "-"),
    "ppo-tuned": (_PURPLE, "h", "-"),
    "ppo-window": (_GREEN, "s", "-"),
    "ppo-lstm": (_RED, "o", "-"),
    "ppo-blind": (_SKY, "X", "-"),
    "sac": (_OLIVE, "d", "-"),
    "ppo-stock": (_ORANGE, "P", "-"),
    "ppo-pretrained": (_RED, "X", ":"),
    "quantized-dp": (_PINK, "D", "-"),
    "tp": (_SKY, "^", "-"),
    "tp-best": (_BLUE, "s", "-"),
    "bcp": (_GREEN, "p", "-"),
    "pass-through": ("0.55", "+", "--"),
    "greedy": (_PINK, "x", "--"),
    "best-effort": (_GREEN, "1", "--"),
    "stepping": (_BLUE, "2", "--"),
    "neural-dp": ("black", "o", "-"),
    "greedy-rounded": (_ORANGE, "P", "--"),
    "nill": (_SKY, "^", "--"),
    "target-load": (_PURPLE, "D", "--"),
    "noise": (_OLIVE, "v", "--"),
    "greedy-coarse": (_GREEN, "x", "--"),
    "sticky": (_PINK, "s", "--"),
    "bound-paper": ("0.55", "_", ":"),
    "bound-foresight": ("black", "|", ":"),
}
_REMARKS = dict.fromkeys(LEARNERS, " (uses the model)") | dict.fromkeys(MODEL_FREE, " (model-free)")
_USER_COLOURS, _USER_MARKERS = ("#882255", "#44AA99", "#AA4499", "#117733"), "<>8H4"
_AXIS_NAMES = {"recharge_prob": "recharge probability $P_E$", "privacy_weight": "privacy weight"}
_UNRESOLVED: dict[str, Any] = {"marker": "v", "markerfacecolor": "white", "markersize": 7, "linestyle": "none"}
_UNRESOLVED_LABEL = "at most this: within\nthe evaluation's error\nand the solver's gap"
_SMALLEST_REGRET = 1e-9
_MOST_CURVE_PANELS = 12


def styles_for(agents: Iterable[str]) -> Styles:
    spare = zip(itertools.cycle(_USER_COLOURS), itertools.cycle(_USER_MARKERS), itertools.repeat("-."))
    styles = {}
    for agent in dict.fromkeys(agents):
        colour, marker, line = _BUILT_IN.get(agent) or next(spare)
        size, layer = {"*": (8, 4), "o": (7, 3)}.get(marker, (5 if marker in "Ds" else 6, 2))
        styles[agent] = {"color": colour, "marker": marker, "linestyle": line, "markersize": size, "zorder": layer}
    return styles


def as_figure_text(text: str) -> str:
    """Return a user's text, kept from being read as mathematics and cut to fit."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return (text if len(text) <= 36 else "…" + text[-35:]).replace("$", r"\$")


def add_legend_below(figure: Figure, styles: Styles, columns: int) -> None:
    handles = [Line2D([], [], **style, label=as_figure_text(agent)) for agent, style in styles.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)


def save(figure: Figure, path: Path) -> None:
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=130)


def draw_benchmark(summary: pd.DataFrame, field: str, styles: Styles, path: Path) -> None:
    """Draw the objective over the sweep, and regret on a log axis beside it."""
    figure = Figure(figsize=(12, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    one_point = summary[field].nunique() == 1
    for place, (agent, rows) in enumerate(summary.groupby("agent", sort=False)):
        x = np.array([place]) if one_point else rows[field].to_numpy()
        left.plot(x, rows["objective"], **styles[agent])
        _draw_intervals(left, x, rows, "objective", styles[agent])
        if rows["leakage"].notna().any():
            _draw_regret(right, x, rows, styles[agent])
    agents = list(summary["agent"].unique())
    for axes in (left, right):
        axes.grid(alpha=0.25)
        if one_point:
            axes.set_xticks(range(len(agents)), [as_figure_text(agent) for agent in agents], rotation=45, ha="right")
            axes.set_xlim(-0.5, len(agents) - 0.5)
        else:
            axes.set_xlabel(_AXIS_NAMES[field])
    left.set(title=f"Objective{_fixed_fields(summary)}", ylabel="weighted leakage and cost per slot")
    right.set(title="Regret", ylabel="objective minus the certified lower bound")
    _use_log_axis(right)
    _add_legend(figure, summary, styles, regret=True)
    save(figure, path)


def draw_curves(summary: pd.DataFrame, field: str, styles: Styles, path: Path) -> None:
    """Draw regret against training steps, with one panel for each point of the sweep."""
    values = summary[field].unique()
    values = values[np.linspace(0, len(values) - 1, min(len(values), _MOST_CURVE_PANELS)).round().astype(int)]
    columns = min(len(values), 3)
    lines = math.ceil(len(values) / columns)
    figure = Figure(figsize=(3.2 * columns + 2.6, 2.5 * lines + 1), layout="constrained")
    panels = figure.subplots(lines, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, value in zip(panels, values, strict=False):
        for agent, rows in summary[summary[field] == value].groupby("agent", sort=False):
            _draw_regret(axes, rows["steps"].to_numpy(), rows, styles[agent])
        axes.set_title(f"{_AXIS_NAMES[field]} = {value:g}", fontsize="medium")
        axes.grid(alpha=0.25)
    for axes in panels[len(values) :]:
        axes.remove()
    for axes in panels[len(values) - columns : len(values)]:
        axes.set_xlabel("training steps")
        axes.tick_params(labelbottom=True)
    panels[0].set(xscale="log", yscale="log")
    panels[0].xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    panels[0].xaxis.set_major_formatter(EngFormatter(sep=""))
    panels[0].xaxis.set_minor_formatter(NullFormatter())
    figure.supylabel("regret", fontsize="medium")
    _add_legend(figure, summary, styles, regret=True)
    save(figure, path)


def draw_frontier(summary: pd.DataFrame, styles: Styles, path: Path) -> None:
    """Draw leakage against cost as the privacy weight varies, and the optimal frontier alone beside it."""
    summary = summary.dropna(subset="leakage")
    optimal = summary[summary["agent"] == "dp"]
    figure = Figure(figsize=(12 if len(optimal) else 7.5, 5), layout="constrained")
    panels = figure.subplots(1, 2 if len(optimal) else 1, squeeze=False).ravel()
    for agent, rows in summary.groupby("agent", sort=False):
        panels[0].plot(rows["cost"], rows["leakage"], **styles[agent])
    panels[0].set_title(f"Leakage and cost{_fixed_fields(summary)}")
    if len(optimal):
        panels[1].plot(optimal["cost"], optimal["leakage"], **styles["dp"])
        panels[1].set_title("dp alone, labelled by privacy weight")
        panels[1].margins(0.12)
        _label_weights(panels[1], optimal)
    for axes in panels:
        axes.set(xlabel="cost per slot", ylabel="leakage, bits per slot")
        axes.ticklabel_format(useOffset=False)
        axes.grid(alpha=0.25)
    _add_legend(figure, summary, styles, regret=False)
    save(figure, path)


def _draw_regret(axes: Axes, x: np.ndarray, rows: pd.DataFrame, style: dict[str, Any]) -> None:
    """Draw regret. One that cannot be told from zero stands at its upper limit, with a hollow marker."""
    regret = rows["regret"].to_numpy()
    unresolved = regret <= np.maximum(resolution(rows).to_numpy(), _SMALLEST_REGRET)
    limit = np.maximum(np.maximum(regret, 0) + rows["error"].to_numpy(), _SMALLEST_REGRET)
    shown = np.where(unresolved, limit, regret)
    axes.plot(x, shown, **style, markevery=(~unresolved).tolist())
    axes.plot(x[unresolved], shown[unresolved], **style | _UNRESOLVED)
    _draw_intervals(axes, x[~unresolved], rows[~unresolved], "regret", style)


def _draw_intervals(axes: Axes, x: np.ndarray, rows: pd.DataFrame, column: str, style: dict[str, Any]) -> None:
    half_widths = np.fmax(rows["ci95"], rows["error"])
    axes.vlines(x, rows[column] - half_widths, rows[column] + half_widths, color=style["color"], linewidth=1)


def _use_log_axis(axes: Axes) -> None:
    if any(np.isfinite(np.asarray(line.get_ydata(), float)).any() for line in axes.lines):
        axes.set_yscale("log")
    else:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no regret to show", ha="center", transform=axes.transAxes)


def _label_weights(axes: Axes, rows: pd.DataFrame) -> None:
    """Label the points with their weights. Those that lie too close together share a label."""
    points = rows[["cost", "leakage"]].to_numpy()
    scaled = points / np.maximum(np.ptp(points, axis=0), 1e-12)
    groups: list[list[int]] = []
    for index in range(len(points)):
        if groups and abs(scaled[index] - scaled[groups[-1][0]]).max() < 0.04:
            groups[-1].append(index)
        else:
            groups.append([index])
    for group in groups:
        ends = dict.fromkeys(rows["privacy_weight"].iloc[[group[0], group[-1]]])
        text = " to ".join(f"{weight:g}" for weight in ends)
        axes.annotate(text, tuple(points[group[0]]), (6, 6), textcoords="offset points")


def _fixed_fields(table: pd.DataFrame) -> str:
    names = {"recharge_prob": "$P_E$", "privacy_weight": "privacy weight"}
    fixed = [f"{name} {table[field].iloc[0]:g}" for field, name in names.items() if table[field].nunique() == 1]
    return " at " + ", ".join(fixed) if fixed else ""


def _add_legend(figure: Figure, summary: pd.DataFrame, styles: Styles, *, regret: bool) -> None:
    # The space keeps Matplotlib from hiding a name that starts with an underscore.
    entries = [
        (f" {as_figure_text(agent)}{_REMARKS.get(agent, '')}", styles[agent]) for agent in summary["agent"].unique()
    ]
    if regret:
        entries.append((_UNRESOLVED_LABEL, _UNRESOLVED | {"color": "0.3"}))
        seeds = summary["seeds"].max()
        label = "95 % interval" + (f" of the\nmean of {seeds} seeds" if seeds > 1 else "")
        entries.append((label, {"color": "0.3", "marker": "|", "markersize": 14, "linestyle": "none"}))
    handles = [Line2D([], [], label=label, **style) for label, style in entries]
    figure.legend(handles=handles, loc="outside right center", frameon=False, handlelength=3, fontsize=9)
