"""This module sums up a study over its homes, which are the units of sampling. Seeds are averaged first."""

import itertools
from typing import Any

import pandas as pd
from scipy.stats import quantile_test

from smgym.experiments.tables import mean_and_interval

MEASURES = ["objective", "bits_a_day", "extra_cost_a_year", "away_auc", "away_caught"]
CONDITIONS = ["battery_kwh", "privacy_weight"]
_FIGURES = ["homes", "median", "median_low", "median_high", "mean", "mean_low", "mean_high"]


def means_by_home(results: pd.DataFrame) -> pd.DataFrame:
    return results.groupby([*CONDITIONS, "agent", "id"], sort=False)[MEASURES].mean().reset_index()


def summarise_study(by_home: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each battery, weight, agent and measure."""
    keys = [*CONDITIONS, "agent"]
    rows = [
        dict(zip(keys, key, strict=True)) | {"measure": measure} | _over_homes(own[measure].dropna())
        for key, own in by_home.groupby(keys, sort=False)
        for measure in MEASURES
        if own[measure].notna().any()  # a short trace has no absence test
    ]
    return pd.DataFrame(rows, columns=[*keys, "measure", *_FIGURES])


def paired_differences(by_home: pd.DataFrame) -> pd.DataFrame:
    """Return the same figures of each agent's measures less each other's, on the homes that have both."""
    rows = []
    for key, own in by_home.groupby(CONDITIONS, sort=False):
        wide = own.pivot(index="id", columns="agent", values=MEASURES)
        for (agent, against), measure in itertools.product(itertools.permutations(own["agent"].unique(), 2), MEASURES):
            if len(gaps := (wide[measure][agent] - wide[measure][against]).dropna()):
                labels = {"agent": agent, "against": against, "measure": measure, "homes_lower": int((gaps < 0).sum())}
                rows.append(dict(zip(CONDITIONS, key, strict=True)) | labels | _over_homes(gaps))
    return pd.DataFrame(rows, columns=[*CONDITIONS, "agent", "against", "measure", *_FIGURES, "homes_lower"])


def _over_homes(values: pd.Series) -> dict[str, Any]:
    """Return the median and the mean, with 95 % intervals.

    The median's is from order statistics, so it assumes no distribution, and needs six homes. The mean's is Student's.
    """
    low, high = quantile_test(values.to_numpy()).confidence_interval(0.95)
    median = {"median": values.median(), "median_low": float(low), "median_high": float(high)}
    return {"homes": len(values)} | median | mean_and_interval(values, fewest=2)
