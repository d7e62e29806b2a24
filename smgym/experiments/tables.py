"""This module gathers a sweep's results into tables."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.special import stdtrit

from smgym.experiments.plan import Sweep
from smgym.experiments.trial import Trial
from smgym.jobs.job import Result
from smgym.support.files import as_csv_text

_POINT = ["recharge_prob", "privacy_weight"]
_MEASURES = ["objective", "leakage", "cost", "error", "regret", "seconds", "lower", "upper"]

Lookup = Callable[[Trial], Result | None]


def results_table(sweep: Sweep, result_of: Lookup) -> pd.DataFrame:
    """Return one row for each point, agent and seed that has a result."""
    table = pd.DataFrame([row for row, _ in _rows(sweep, result_of)], columns=[*_POINT, "agent", "seed", *_MEASURES])
    return _with_regret(table.astype(dict.fromkeys(_POINT + _MEASURES, float)))


def curves_table(sweep: Sweep, result_of: Lookup) -> pd.DataFrame:
    """Return one row for each checkpoint of each training run. The last is the run's result."""
    rows = [
        row | checkpoint
        for row, result in _rows(sweep, result_of)
        if "curve" in result
        for checkpoint in (*result["curve"], {"steps": result["steps"]})
    ]
    measures = ["objective", "error", "regret", "lower", "upper"]
    table = pd.DataFrame(rows, columns=[*_POINT, "agent", "seed", "steps", *measures])
    return _with_regret(table.astype(dict.fromkeys(_POINT + measures, float)))


def summarise(table: pd.DataFrame, *also_by: str) -> pd.DataFrame:
    """Return means over seeds. `ci95` is that of the mean objective, and so of the mean regret."""
    groups = table.groupby([*_POINT, "agent", *also_by], sort=False, dropna=False)
    summary = groups[[name for name in _MEASURES if name in table]].mean()
    summary.insert(0, "seeds", groups.size())
    summary["median_regret"] = groups["regret"].median()
    summary["ci95"] = interval_over_seeds(groups["objective"])
    return summary.reset_index()


def interval_over_seeds(groups: Any) -> pd.Series:
    """Return half of Student's 95 % interval for each mean of a grouped column, or NaN for a group of one."""
    quantiles = groups.size().map(lambda n: stdtrit(n - 1, 0.975) / math.sqrt(n) if n > 1 else math.nan)
    return quantiles * groups.std()


def half_interval(values: pd.Series, fewest: int) -> float:
    """Return half the width of Student's 95 % interval for the mean, or NaN with fewer values than `fewest`."""
    count = values.count()
    return float(stdtrit(count - 1, 0.975) * values.sem()) if count >= fewest else math.nan


def mean_and_interval(values: pd.Series, fewest: int) -> dict[str, float]:
    """Return the columns `mean`, `mean_low` and `mean_high`."""
    mean, half = values.mean(), half_interval(values, fewest)
    return {"mean": mean, "mean_low": mean - half, "mean_high": mean + half}


def resolution(table: pd.DataFrame) -> pd.Series:
    """Return the regret below which an agent cannot be told from an optimal one: its error plus the solver's gap."""
    return table["error"] + table["upper"] - table["lower"]


def write_csv(table: pd.DataFrame, path: Path) -> None:
    texts = {name: table[name].map(as_csv_text) for name in ("agent", "against", "id") if name in table}
    table.assign(**texts).to_csv(path, index=False, errors="replace")


def _rows(sweep: Sweep, result_of: Lookup) -> Iterator[tuple[dict[str, Any], Result]]:
    certificates = {point: vars(stored) for point, stored in sweep.stored.items()}
    certificates |= {trial.scenario: result_of(trial) or {} for trial in sweep.certificates}
    for trial in sweep.rows:
        if result := result_of(trial):
            point = {name: getattr(trial.scenario, name) for name in _POINT}
            bounds = {name: certificates[trial.scenario].get(name) for name in ("lower", "upper")}
            yield point | {"agent": trial.entrant.label, "seed": trial.seed} | result | bounds, result


def _with_regret(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(regret=table["objective"] - table["lower"])
