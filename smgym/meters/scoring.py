"""The replay's table: each run on the held-out days, and its place against the frontier of the `dp` runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smgym.meters.contenders import REFERENCE, Run
from smgym.meters.trace import Trace
from smgym.meters.uncertainty import Estimate, jackknife

COLUMNS = (
    *("controller", "kind", "privacy_weight", "grid_kwh", "curtailed_kwh", "cost"),
    *("attacker_gain", "attacker_gain_error", "gain_share", "gain_share_error", "leakage", "leakage_error"),
    *("frontier_margin", "frontier_margin_error", "verdict", "lower", "upper", "model_saw"),
    *("missing_slots", "clock_jump_slots", "above_top_slots", "impossible_slots", "overridden_slots"),
)


def score_runs(runs: Sequence[Run], blind_loss: np.ndarray, trace: Trace, prices: np.ndarray) -> list[dict[str, Any]]:
    """One row per run, with the keys `COLUMNS`; `None` where a figure does not apply."""
    held_out, blocks = trace.held_out, trace.block[trace.held_out]
    price = prices[trace.time_of_day[held_out]]
    # [slot, run, cost or gain]: errors come from the same days for all the runs, so comparisons are paired.
    points = np.stack([np.column_stack([price * run.flows[held_out, 0], blind_loss - run.loss]) for run in runs], 1)
    reference = [run.name for run in runs].index(REFERENCE)
    revealed = jackknife(points[:, reference, 1], blocks)
    frontier = [index for index, run in enumerate(runs) if run.kind == "dp"]

    def row(index: int, run: Run) -> dict[str, Any]:
        draw, _, curtailed = run.flows[held_out].sum(axis=0).tolist()
        figures: dict[str, Any] = dict.fromkeys(COLUMNS) | run.details
        figures.update(controller=run.name, kind=run.kind, grid_kwh=draw, curtailed_kwh=curtailed)
        figures.update(cost=float(points[:, index, 0].sum()))
        figures.update(leakage=run.predicted.leakage, leakage_error=run.predicted.leakage_error)
        figures["attacker_gain"], figures["attacker_gain_error"] = jackknife(points[:, index, 1], blocks)
        # A share of a gain that may be 0 means nothing.
        if revealed.value > (revealed.error or 0):
            share = jackknife(points[:, [index, reference], 1], blocks, lambda gains: gains[0] / gains[1])
            figures["gain_share"], figures["gain_share_error"] = share
        if frontier and run.kind != "dp":
            margin = jackknife(points, blocks, lambda mean: frontier_margin(mean[index], mean[frontier]))
            figures.update(frontier_margin=margin.value, frontier_margin_error=margin.error, verdict=_verdict(margin))
        return figures

    return [row(index, run) for index, run in enumerate(runs)]


def frontier_margin(point: np.ndarray, frontier: np.ndarray) -> float:
    """How much more `point` reveals than the best mixture of `frontier` that costs no more; both are (cost, gain).

    A point cheaper than the whole frontier is compared with its cheapest end. So the margin is negative exactly
    when the point is both cheaper and more private than some part of the frontier.
    """
    budget = max(point[0], frontier[:, 0].min())
    within, beyond = frontier[frontier[:, 0] <= budget, None], frontier[frontier[:, 0] > budget]
    mixed = (budget - within[..., 0]) / (beyond[:, 0] - within[..., 0])
    mixtures = (1 - mixed) * within[..., 1] + mixed * beyond[:, 1]
    return float(point[1] - mixtures.min(initial=within[..., 1].min()))


def _verdict(margin: Estimate) -> str:
    if margin.error is None or abs(margin.value) <= margin.error:
        return "unclear"
    return "behind dp" if margin.value > 0 else "ahead of dp"
