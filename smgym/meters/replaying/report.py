"""This module writes a replay's report: one page that needs no network, with the answer first."""

import base64
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from smgym._version import __version__
from smgym.meters.home.home import Home
from smgym.meters.home.trace import Trace
from smgym.meters.privacy.absence import plan_trips
from smgym.meters.replaying.answer import Answer
from smgym.meters.replaying.contenders import BARE_METER, FORESIGHT, SELF_CONSUMPTION
from smgym.meters.replaying.figure import GREY, ORANGE, bits_axis, draw_days, plain_text
from smgym.meters.replaying.scoring import bill_a_year

_WIDTH = 5.4  # inches; its text is still legible on a phone
_DAYS_AROUND_TRIP = 7


def report_page(
    home: Home,
    answer: Answer,
    rows: list[dict[str, Any]],
    masked: pd.DataFrame,
    on_trips_kwh: np.ndarray | None,
    notes: list[str],
    shareable: bool,
) -> str:
    """Return the page. `on_trips_kwh` is the recommended controller's readings in the absence test."""
    figures = [] if shareable else list(_private_figures(home.trace, answer, masked, on_trips_kwh))
    caption = "Each point is a controller, and lower and further left is better. Grey ones are named in results.csv."
    figures.append(("The trade-off", caption, _svg(_trade_off(home.trace, answer, rows))))
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
    )
    templates.filters["plain"] = lambda text: text.replace(" +/- ", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}")
    templates.filters["around_flags"] = re.compile(r"(--[a-z-]+)").split
    return templates.get_template("report.html.jinja").render(
        answer=answer,
        figures=figures,
        shareable=shareable,
        notes=[] if shareable else notes,  # they may quote readings and dates
        split=home.trace.describe_split(),
        battery_kwh=home.battery.capacity_kwh,
        version=__version__,
    )


def _private_figures(
    trace: Trace, answer: Answer, masked: pd.DataFrame, on_trips_kwh: np.ndarray | None
) -> Iterator[tuple[str, str, str]]:
    usual = SELF_CONSUMPTION if SELF_CONSUMPTION in answer.labels else BARE_METER
    meters = {name: answer.labels[name] for name in (usual, answer.recommended) if name}
    caption = "What the home did on held-out days, and what its meter would have shown. Below 0 is export."
    yield "The home and its meter", caption, _svg(_days(trace, masked, meters))
    if on_trips_kwh is not None:
        caption = (
            "A made-up trip under the recommended controller. An observer need only add up each day's readings and any "
            "solar that it is told, for a battery can move energy by hours and not by days."
        )
        yield "A trip away", caption, _svg(_trip(trace, on_trips_kwh))


def _days(trace: Trace, masked: pd.DataFrame, meters: dict[str, str]) -> Figure:
    figure = Figure(figsize=(_WIDTH, 1.5 * (1 + len(meters))), layout="constrained")
    panels = figure.subplots(1 + len(meters))
    draw_days(panels, masked, list(meters), trace.slot_minutes, "%a %d %b")
    titles = "The home", *(f"Meter: {plain_text(label, 45)}" for label in meters.values())
    for panel, title in zip(panels, titles, strict=True):
        panel.set_title(title, loc="left", fontsize="medium")
    return figure


def _trip(trace: Trace, on_trips_kwh: np.ndarray) -> Figure:
    trips = plan_trips(trace)
    longest = np.flatnonzero(trips.trip == np.bincount(trips.trip[trips.tested & (trips.trip > 0)]).argmax())
    days = np.arange(max(longest[0] - _DAYS_AROUND_TRIP, 0), min(longest[-1] + _DAYS_AROUND_TRIP + 1, len(trips.trip)))
    totals = np.bincount(trace.day[trace.present], (on_trips_kwh + trace.public_solar_kwh)[trace.present])
    figure = Figure(figsize=(_WIDTH, 2.3), layout="constrained")
    panel = figure.subplots()
    for label, colour, some in (
        ("at home", GREY, days[trips.trip[days] == 0]),
        ("away", ORANGE, days[trips.trip[days] > 0]),
    ):
        panel.bar(some - longest[0], totals[some], color=colour, label=label)
    panel.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.95))
    panel.set(
        xlabel="days from the trip's start",
        ylabel="meter and solar, kWh" if np.nansum(trace.public_solar_kwh) else "meter, kWh",
    )
    panel.locator_params(axis="x", integer=True)
    return figure


def _trade_off(trace: Trace, answer: Answer, rows: list[dict[str, Any]]) -> Figure:
    figure = Figure(figsize=(_WIDTH, 3.2 + 0.22 * len(answer.labels)), layout="constrained")
    panel, markers = figure.subplots(), iter("sD^vP<>Xph" * len(rows))
    rows = [row for row in rows if row["controller"] != FORESIGHT or FORESIGHT in answer.labels]
    handles: dict[str, Any] = {}
    for row in rows:
        name, point = row["controller"], (bill_a_year(trace, row), row["bits_a_day"])
        if name not in answer.labels:
            panel.plot(*point, ".", color="#aaaaaa", zorder=1)
        else:
            style: dict[str, Any] = (
                {"marker": "*", "markersize": 14} if name == answer.recommended else {"marker": next(markers)}
            )
            handles[name] = panel.errorbar(*point, row["bits_a_day_error"] or 0, linestyle="", capsize=2, **style)
    labels = [plain_text(label, 50) for label in answer.labels.values()]
    figure.legend([handles[name] for name in answer.labels], labels, frameon=False, loc="outside lower left")
    bits_axis(panel, rows)
    panel.set(xlabel="bill a year", ylabel="bits a day, at most")
    return figure


def _svg(figure: Figure) -> str:
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
    figure.savefig(picture := io.BytesIO(), format="svg", metadata={"Date": None})
    return base64.b64encode(picture.getvalue()).decode()
