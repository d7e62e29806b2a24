"""This module makes the replay's tables: each run on the held-out days, against `dp`, and slot by slot."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from smgym.meters.controllers.agent_rule import EVENTS
from smgym.meters.controllers.heuristics import self_consumption
from smgym.meters.home.battery import SLACK_KWH
from smgym.meters.home.home import Home
from smgym.meters.home.playing import Played
from smgym.meters.home.trace import Trace
from smgym.meters.privacy.assessment import assessment_columns
from smgym.meters.privacy.attacks import Attacker, Losses
from smgym.meters.privacy.uncertainty import Estimate, as_columns, jackknife
from smgym.meters.replaying.runs import Run

DAYS_A_YEAR = 365
COLUMNS = (
    *("controller", "kind", "privacy_weight", "grid_kwh", "curtailed_kwh", "stored_kwh", "cost", "net_cost"),
    *("attacker_gain", "attacker_gain_error", "gain_share", "gain_share_error", "leakage", "leakage_error"),
    *("frontier_margin", "frontier_margin_error", "verdict", "lower", "upper", "model_saw"),
    *(f"{event}_slots" for event in ("missing", "clock_jump", *EVENTS)),
    *("family", "setting", "leakage_bound", "leakage_bound_error", "bits_a_day", "bits_a_day_error"),
    *("export_kwh", "loss_kwh", "trace_cost", "extra_cost_a_year", "extra_cost_a_year_error"),
    *("bound_margin", "bound_margin_error", "cost_margin", "cost_margin_error", "bound_verdict"),
    *("moved_slots", "over_limit_slots", "own_bound", "common_bound", "common_bound_error"),
)
# These follow the attacks' columns, so that programs which count columns go on working.
_LAST_COLUMNS = (
    *("trained_for", "missed_share", "privacy_cost_a_year", "privacy_cost_a_year_error", "cycles_a_year"),
    *("curtailed_share", "battery_export_kwh", "away_auc", "away_auc_error", "away_caught", "away_caught_error"),
    "away_trips",
)
_MASKED = ("draw_kwh", "curtailed_kwh", "battery_before_kwh", "battery_kwh", "loss_kwh", "cost", "probability")
_SAME_COST = 1e-9  # with one price and no solar, costs differ only by rounding


def score_runs(
    home: Home, attacker: Attacker, runs: Sequence[Run], no_meter: Losses, cheapest: Played
) -> list[dict[str, Any]]:
    """Return a row for each run, of which the first is the bare meter; `None` where a figure does not apply.

    Errors come from the same days for all the runs, so comparisons are paired.
    """
    trace = home.trace
    blocks, references = trace.block[trace.held_out], {"extra": self_consumption(home), "privacy": cheapest}
    frontier = [run for run in runs if run.row["kind"] == "dp"]

    def row(run: Run) -> dict[str, Any]:
        figures: dict[str, Any] = dict.fromkeys(COLUMNS) | run.row | _totals(home, run.played)
        per_slot = {"common_bound": run.assessment.bound.common_bits}
        for name, reference in references.items():
            beyond = (run.played.net_cost(home) - reference.net_cost(home))[trace.held_out]
            per_slot[f"{name}_cost_a_year"] = beyond * trace.period * DAYS_A_YEAR
        figures |= as_columns({column: jackknife(values, blocks) for column, values in per_slot.items()})
        if frontier and run.row["kind"] != "dp":
            figures |= _against_frontier(home, [run, *frontier], no_meter)
        figures |= assessment_columns(attacker, run.assessment, no_meter, runs[0].assessment)
        last = {column: figures.pop(column, None) for column in _LAST_COLUMNS}
        return figures | last

    return [row(run) for run in runs]


def bill_a_year(trace: Trace, row: dict[str, Any]) -> float:
    """Return a row's net cost, scaled up from the held-out days."""
    return row["net_cost"] / (np.count_nonzero(trace.held_out) / trace.period / DAYS_A_YEAR)


def masked_slots(trace: Trace, runs: Sequence[Run]) -> pd.DataFrame:
    """Return a row for each run and measured slot. Each row's energy balances on its own."""
    shared = {
        "time": trace.time,
        "held_out": trace.held_out,
        "demand_kwh": trace.demand_kwh,
        "solar_kwh": trace.solar_kwh,
    }
    frames = (
        pd.DataFrame(
            {"controller": run.row["controller"]} | shared | {key: getattr(run.played, key) for key in _MASKED}
        )
        for run in runs
    )
    return pd.concat([frame[trace.present] for frame in frames], ignore_index=True)


def _totals(home: Home, played: Played) -> dict[str, float | None]:
    trace, battery = home.trace, home.battery
    solar, given = trace.solar_kwh[trace.held_out].sum(), played.given_kwh[trace.held_out].mean()
    per_slot = {
        "grid_kwh": played.draw_kwh.clip(0),
        "export_kwh": (0 - played.draw_kwh).clip(0),
        "curtailed_kwh": played.curtailed_kwh,
        "loss_kwh": played.loss_kwh,
        "stored_kwh": played.battery_kwh - played.battery_before_kwh,
        "battery_export_kwh": (np.minimum(trace.demand_kwh - trace.solar_kwh, 0) - played.draw_kwh).clip(0),
        "cost": played.cost,
        "net_cost": played.net_cost(home),
    }
    return {key: float(values[trace.held_out].sum()) for key, values in per_slot.items()} | {
        "cycles_a_year": float(given * trace.period * DAYS_A_YEAR / (battery.capacity_kwh * battery.one_way)),
        "curtailed_share": round(float(played.curtailed_kwh[trace.held_out].sum() / solar), 12) if solar else None,
        "trace_cost": float(played.cost[trace.present].sum()),
        "moved_slots": int(played.moved.sum()),
        "over_limit_slots": int(np.count_nonzero(played.draw_kwh > home.battery.import_limit_kwh + SLACK_KWH)),
    }


def _against_frontier(home: Home, runs: Sequence[Run], no_meter: Losses) -> dict[str, Any]:
    """Compare the first run with the others, the `dp` runs: by the attacker's gain, and by the bound and the bill."""
    trace = home.trace
    blocks = trace.block[trace.held_out]
    costs = np.transpose([run.played.net_cost(home)[trace.held_out] for run in runs])
    gains = np.transpose([no_meter["gain"] - run.assessment.losses["gain"] for run in runs])
    by_attack = jackknife(np.stack([costs, gains], axis=-1), blocks, lambda mean: frontier_margin(mean[0], mean[1:]))
    # This mixture is picked on the training days, so its cost on the held-out days is a margin of its own.
    training = np.array([(run.training.cost, run.training.bits) for run in runs])
    contrast = np.append(1, -best_mixture(training[0, 0], training[1:]))
    by_bound = jackknife(np.transpose([run.assessment.bound.bits for run in runs]) @ contrast, blocks)
    by_cost = jackknife(costs @ contrast * len(blocks), blocks)
    verdicts = {"verdict": verdict(by_attack), "bound_verdict": verdict(by_bound, by_cost)}
    return {**as_columns({"frontier_margin": by_attack, "bound_margin": by_bound, "cost_margin": by_cost}), **verdicts}


def best_mixture(budget: float, frontier: np.ndarray) -> np.ndarray:
    """Return the shares of the points (cost, bits) that reveal least within `budget`, or else at the cheapest end."""
    costs, bits = frontier.T
    budget = max(budget, costs.min())
    affordable = costs <= budget + _SAME_COST * abs(budget)
    pure = np.eye(len(frontier))
    mixtures = list(pure[affordable])
    for within in np.flatnonzero(affordable):
        for beyond in np.flatnonzero(~affordable):
            share = max(budget - costs[within], 0) / (costs[beyond] - costs[within])
            mixtures.append((1 - share) * pure[within] + share * pure[beyond])
    return min(mixtures, key=lambda mixture: mixture @ bits)


def frontier_margin(point: np.ndarray, frontier: np.ndarray) -> float:
    """Return how much more `point` reveals than the best mixture of `frontier` that costs no more.

    A point cheaper than the whole frontier is compared with its cheapest end. So the margin is negative exactly
    when the point is both cheaper and more private than some part of the frontier.
    """
    return float(point[1] - best_mixture(point[0], frontier) @ frontier[:, 1])


def verdict(bits: Estimate, cost: Estimate | None = None) -> str:
    """Return a verdict from the margins in bits and, if the costs were not matched, in cost."""
    reveals, pays = bits.sign, cost.sign if cost else 0
    if reveals * pays < 0:
        return "trade-off"
    return {1: "behind dp", 0: "unclear", -1: "ahead of dp"}[reveals]
