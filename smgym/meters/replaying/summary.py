"""This module picks a replay's shortlist, by the training days alone, and says what to beware of in its figures."""

from collections.abc import Iterator, Sequence
from typing import Any

from smgym.meters.home.home import Home
from smgym.meters.replaying.contenders import BARE_METER, FORESIGHT, SELF_CONSUMPTION, USERS_KINDS
from smgym.meters.replaying.runs import Run

_RULES = ("heuristic", "tuned")


def shortlist(runs: Sequence[Run], weight: float) -> list[Run]:
    """Return self-consumption, the best at `weight` of each other family of rules, and every run of another kind."""
    families: dict[str, list[Run]] = {}
    for run in runs:
        if run.row["kind"] in _RULES and run.row.get("privacy_weight", weight) == weight:
            families.setdefault(run.row["family"], []).append(run)
    best = [min(family, key=lambda run: _rank(run, weight)).row for family in families.values()]
    return [run for run in runs if run.row in best or run.row["kind"] not in _RULES]


def _rank(run: Run, weight: float) -> tuple[bool, float]:
    return run.row["controller"] != SELF_CONSUMPTION, run.training.objective(weight)


def caveats(home: Home, rows: Sequence[dict[str, Any]]) -> Iterator[str]:
    trace, battery, conditions = home.trace, home.battery, home.battery.describe_conditions()
    if any(row["kind"] in ("dp", "policy") for row in rows) and "no " in conditions:
        forecast = "" if battery.foreknowledge else ", and its agents play on the last slot's demand and solar"
        unknown = conditions[conditions.index("no ") :]
        yield f"the model does not know that there is {unknown}{forecast}; a learner is trained for that"
    for row in rows:
        name = row["controller"]
        if row["model_saw"] in ("all days", "unknown"):
            saw = "saw" if row["model_saw"] == "all days" else "is not this fit, and may have seen"
            yield f"the model behind {name} {saw} the held-out days; `smgym fit --training-only` avoids that"
        if row["model_saw"] == "held-out days":
            yield f"{name} was trained on dates that are held out here; if on this home, its figures may flatter it"
        if row["trained_for"] not in (None, conditions):
            yield f"{name} was trained with {row['trained_for']}, and is run here with {conditions}"
        if row["kind"] in USERS_KINDS and rows[0]["away_trips"] and not row["away_trips"]:
            yield f"{name} has no absence test, because a copy of its rule could not be played on the trace with trips"
        if row["kind"] == "controller" and row["moved_slots"] and battery.foreknowledge:
            yield f"{row['moved_slots']:,} draws of {name} were not feasible, and were moved to the nearest that was"
        if name == FORESIGHT and ((trace.export_price > trace.price) | (trace.export_price < 0))[trace.present].any():
            yield "with negative prices or export dearer than import, foresight's bill may be below any battery's reach"
    if home.finer_readings is not None:
        minutes = trace.slot_minutes / home.finer_readings.shape[1]
        yield (
            f"plans were steered through readings of {minutes:g} minutes, but for {BARE_METER}, {SELF_CONSUMPTION} and "
            f"{FORESIGHT}, which have none; bounds and bills are for a meter that shows only each slot's net total"
        )
    if rows[0]["bits_a_day_error"] is None:
        yield "one day is held out, which is too few for an error; take the figures as rough, or give more days"
    if most := max(row["over_limit_slots"] for row in rows):
        yield f"in up to {most:,} slots, demand could be met only by drawing past the grid's limit (over_limit_slots)"
