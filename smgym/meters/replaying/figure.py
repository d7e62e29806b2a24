"""This module draws the replay's figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from smgym.meters.replaying.contenders import BARE_METER

_DAYS_SHOWN = 3
_BLUE, ORANGE, _GREEN, GREY = "#0072B2", "#E69F00", "#009E73", "#555555"
_COLOURS = ("black", GREY, ORANGE, _GREEN, "#CC79A7", "#56B4E9", "#8C564B", "#BCBD22", _BLUE, "#D55E00", "#6A3D9A")
_MARKERS = "s^vD<>P*Xpho"


def draw_replay(rows: list[dict[str, Any]], masked: pd.DataFrame, recommended: str | None, slot_minutes: int) -> Figure:
    """Draw days before and after a controller on the left, and the bill against what is revealed on the right."""
    figure = Figure(figsize=(14, 7.5), layout="constrained")
    layout = [["house", "bound"], ["before", "bound"], ["after", "attack"], ["battery", "attack"]]
    axes = figure.subplot_mosaic(layout, width_ratios=[1, 1], height_ratios=[4, 4, 4, 2])  # type: ignore[arg-type]
    name = recommended or min(rows, key=lambda row: row["leakage_bound"])["controller"]
    _draw_before_and_after([axes[left] for left, _ in layout], masked, name, slot_minutes)
    _draw_trade_offs(axes["bound"], axes["attack"], rows)
    for panel in axes.values():
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def _days_to_show(masked: pd.DataFrame) -> pd.DatetimeIndex:
    held_out_days = pd.DatetimeIndex(masked["time"][masked["held_out"]].dt.normalize().unique())
    # From the middle of the trace, whatever happened there; consecutive days if there are any.
    firsts = np.arange(max(len(held_out_days) - _DAYS_SHOWN, 0) + 1)
    spans = held_out_days[np.minimum(firsts + _DAYS_SHOWN, len(held_out_days)) - 1] - held_out_days[firsts]
    closest = firsts[spans == spans.min()]
    return held_out_days[closest[len(closest) // 2] :][:_DAYS_SHOWN]


def draw_days(
    panels: Sequence[Axes], masked: pd.DataFrame, names: Sequence[str], slot_minutes: int, dates: str
) -> pd.DataFrame:
    """Draw a few held-out days of the home, and in the next panels of the meter under each of `names`.

    All the panels get the axis of time, and the last its labels in the format `dates`. Returns the rows that are shown.
    """
    days, per_hour = _days_to_show(masked), 60 / slot_minutes
    shown = masked[masked["time"].dt.normalize().isin(days)]
    home = shown[shown["controller"] == BARE_METER]
    edges = np.arange(len(home) + 1)
    if home["solar_kwh"].any():
        panels[0].stairs(home["solar_kwh"] * per_hour, edges, color=ORANGE, fill=True, alpha=0.5, label="solar")
    panels[0].stairs(home["demand_kwh"] * per_hour, edges, color="black", baseline=None, label="demand")
    panels[0].legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.95))
    for panel, name, colour in zip(panels[1:], names, (GREY, _BLUE), strict=False):
        panel.sharey(panels[0])
        draws = shown["draw_kwh"][shown["controller"] == name]
        panel.stairs(draws * per_hour, edges, color=colour, fill=True, alpha=0.7)
    midnights = np.searchsorted(home["time"].dt.normalize().to_numpy(), days.to_numpy())
    for panel in panels:
        panel.set(ylabel="kW", xlim=(0, edges[-1]))
        panel.set_xticks(midnights, days.strftime(dates) if panel is panels[-1] else [], ha="left")
        panel.grid(axis="x")
    return shown


def _draw_before_and_after(panels: Sequence[Axes], masked: pd.DataFrame, name: str, slot_minutes: int) -> None:
    shown = draw_days(panels, masked, (BARE_METER, name), slot_minutes, "%a %Y-%m-%d")
    levels = shown[shown["controller"] == name][["battery_before_kwh", "battery_kwh"]].to_numpy().T
    starts = np.arange(levels.shape[1])
    # A line per slot, so that none joins days that are not neighbours.
    panels[-1].plot([starts, starts + 1], levels, color=_GREEN, solid_capstyle="round")
    panels[-1].set(ylabel="kWh", ylim=(0, 1.05 * masked["battery_before_kwh"].max() or 1))
    meters = "The meter with no battery", f"The meter under {plain_text(name)}"
    for panel, title in zip(panels, ("The household, on held-out days", *meters, "The battery"), strict=True):
        panel.set_title(title, loc="left", fontsize="medium")


def _draw_trade_offs(bound: Axes, attack: Axes, rows: list[dict[str, Any]]) -> None:
    """Draw a line for each family that has weights, and a point for every other controller, coloured by family."""
    families = list(dict.fromkeys(row["family"] for row in rows))
    series: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        series.setdefault(row["controller"] if row["privacy_weight"] is None else f"{row['family']}-W", []).append(row)
    handles: list[Any] = []
    for index, some in enumerate(series.values()):
        first, costs = some[0], [row["net_cost"] for row in some]
        style: dict[str, Any] = {"color": _COLOURS[families.index(first["family"]) % len(_COLOURS)]}
        style |= {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 5, "capsize": 2, "elinewidth": 0.6}
        if first["privacy_weight"] is None:
            style |= {"linestyle": "", "markerfacecolor": "white" if first["kind"] == "heuristic" else style["color"]}
        elif first["kind"] != "tuned":
            style |= {"linewidth": 2.5, "zorder": 3}
        for panel, key in ((attack, "attacker_gain"), (bound, "bits_a_day")):
            errors = [row[f"{key}_error"] or 0 for row in some]
            handle = panel.errorbar(costs, [row[key] for row in some], errors, **style)
        handles.append(handle)
    bound.figure.legend(handles, map(plain_text, series), frameon=False, ncols=7, loc="outside lower center")

    bits_axis(bound, rows)
    attack.set_xlim(bound.get_xlim())
    bound.set_title(
        "The most that any observer learns, on held-out days with 95 % intervals", loc="left", fontsize="medium"
    )
    bound.set(ylabel="leakage bound, bits a day")
    attack.axhline(0, color=GREY, linewidth=0.5)
    attack.set_title("What one attacker learns about a slot's demand", loc="left", fontsize="medium")
    attack.set(xlabel="bill, less the value of the energy stored", ylabel="the attacker's gain, bits a slot")


def bits_axis(panel: Axes, rows: list[dict[str, Any]]) -> None:
    """Scale a panel of bits a day against a bill."""
    low, high = panel.get_xlim()
    margin = max(0.01 * abs(high) - (high - low), 0) / 2  # equal costs must not be spread out by their rounding
    panel.set_xlim(low - margin, high + margin)
    panel.set_yscale("symlog", linthresh=1, linscale=0.3)
    bits = [row["bits_a_day"] for row in rows]
    panel.set_ylim(0.6 * min(bits) - 0.1, 1.4 * max(bits) + 0.1)
    panel.yaxis.set_major_locator(SymmetricalLogLocator(linthresh=1, base=10, subs=(1, 2, 5)))
    panel.yaxis.set_major_formatter("{x:g}")
    panel.grid(axis="y", alpha=0.3)


def plain_text(text: str, longest: int = 30) -> str:
    """Return a user's name for a policy, shortened and made safe from mathtext."""
    return (text if len(text) <= longest else "..." + text[3 - longest :]).replace("$", r"\$")
