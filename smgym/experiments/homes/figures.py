"""This module draws the figures of the homes track and of a study."""

import math
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from smgym.experiments.figures import Styles, add_legend_below, save, styles_for

_PANELS_ACROSS = 4
_BITS, _BILL = "leakage bound, bits a day", "net cost a year beyond self-consumption's"


def draw_scores(results: pd.DataFrame, path: Path) -> None:
    """Draw each run's score on each home of the track."""
    styles, homes = styles_for(results["agent"]), list(results["id"].unique())
    figure = Figure(figsize=(max(0.7 * len(homes), 7), 4.5), layout="constrained")
    axes = figure.add_subplot(ylabel="score", ylim=(-0.03, 1.03), xlim=(-0.5, len(homes) - 0.5))
    for agent, own in results.groupby("agent", sort=False):
        (points,) = axes.plot(own["id"].map(homes.index), own["score"].clip(lower=0), **styles[agent])
        points.set(linestyle="none")
    axes.set_xticks(range(len(homes)), homes, rotation=30, horizontalalignment="right")
    axes.grid(alpha=0.25)
    _finish(figure, styles, "smgym suite 2, homes: 0 is greedy-rounded or worse, and no controller reaches 1", path)


def draw_bill_against_bound(by_home: pd.DataFrame, path: Path) -> None:
    """Draw a panel for each battery, with each home faintly, and the medians joined across the privacy weights."""
    styles, figure = styles_for(by_home["agent"]), Figure(layout="constrained")
    for axes, rows in _panels(figure, by_home, "battery_kwh", "{:g} kWh"):
        for agent, own in rows.groupby("agent", sort=False):
            (points,) = axes.plot(own["bits_a_day"], own["extra_cost_a_year"], **styles[agent])
            points.set(linestyle="none", alpha=0.2, markersize=3)
            medians = own.groupby("privacy_weight")[["bits_a_day", "extra_cost_a_year"]].median()
            axes.plot(medians["bits_a_day"], medians["extra_cost_a_year"], **styles[agent])
        axes.set_xscale("symlog", linthresh=1)
        axes.set_xlabel(_BITS)
        _label_bits(axes.xaxis)
    figure.supylabel(_BILL, fontsize="medium")
    _finish(figure, styles, "Bill against bound: each home faintly, and the medians", path)


def draw_bound_against_battery(summary: pd.DataFrame, path: Path) -> None:
    """Draw a panel for each privacy weight, with the median bound and its interval at each size of battery."""
    styles, figure = styles_for(summary["agent"]), Figure(layout="constrained")
    bits = summary[summary["measure"] == "bits_a_day"].sort_values("battery_kwh", kind="stable")
    for axes, rows in _panels(figure, bits, "privacy_weight", "privacy weight {:g}"):
        for agent, own in rows.groupby("agent", sort=False):
            bars = own[["median_low", "median_high"]].sub(own["median"], axis=0).abs().fillna(0).T
            axes.errorbar(own["battery_kwh"], own["median"], bars, **styles[agent])
        axes.set_yscale("symlog", linthresh=1)
        _label_bits(axes.yaxis)
        axes.set_xlabel("battery, kWh")
    figure.supylabel(_BITS, fontsize="medium")
    _finish(figure, styles, "Bound against battery: medians over homes, with 95 % intervals from six homes on", path)


def _panels(figure: Figure, table: pd.DataFrame, column: str, title: str) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """Yield a panel for each value of a column, with its rows. The panels share their scales."""
    groups = table.groupby(column)
    across, down = min(len(groups), _PANELS_ACROSS), math.ceil(len(groups) / _PANELS_ACROSS)
    figure.set_size_inches(max(3.6 * across, 7.5), 1.4 + 3.4 * down)
    for place, (value, rows) in enumerate(groups, 1):
        first = figure.axes[0] if figure.axes else None
        axes = figure.add_subplot(down, across, place, sharex=first, sharey=first, title=title.format(value))
        axes.grid(alpha=0.25)
        yield axes, rows


def _label_bits(axis: Axis) -> None:
    axis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=1, subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")


def _finish(figure: Figure, styles: Styles, title: str, path: Path) -> None:
    add_legend_below(figure, styles, 4)
    figure.suptitle(title, fontsize="medium")
    save(figure, path)
