"""This module finds one figure for each agent, as Agarwal et al. (2021, arXiv:2108.13264) advise.

The constants here are part of suite 1, so they never change.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import trim_mean

_FIGURES = ("mean", "mean_low", "mean_high", "iqm", "iqm_low", "iqm_high")
_RESAMPLES = 10_000
_QUANTILES = (0.025, 0.975)
_SCORES_AT_ONCE = 1 << 20


def summarise_suite(results: pd.DataFrame, ids: Collection[str]) -> pd.DataFrame:
    """Return a row for each agent, the highest IQM first. Only seeds that have all of `ids` count."""
    rows = []
    for agent, own in results.groupby("agent", sort=False):
        by_seed = {
            name: own.pivot(index="seed", columns="id", values=name).reindex(columns=list(ids)).dropna().to_numpy()
            for name in ("score", "score_error")
        }
        seeds = len(by_seed["score"])
        spent = own.groupby("id")[["steps", "cpu_seconds"]].mean().sum(min_count=1).to_dict()
        row = {"agent": agent, "access": own["access"].iloc[0], "ids": own["id"].nunique(), "seeds": seeds} | spent
        rows.append(row | (aggregate(by_seed["score"], by_seed["score_error"]) if seeds else {}))
    table = pd.DataFrame(rows, columns=["agent", "access", "ids", "seeds", *_FIGURES, "steps", "cpu_seconds"])
    return table.astype(dict.fromkeys(_FIGURES, float)).sort_values(
        ["iqm", "mean", "ids"], ascending=False, kind="stable", ignore_index=True
    )


def aggregate(scores: np.ndarray, errors: np.ndarray) -> dict[str, float]:
    """Return the mean and interquartile mean of `scores[seed, id]`, with the ends of their 95 % intervals.

    Seeds are resampled within each id. Each resampled score is also moved by normal noise whose 95 % interval is
    its error, so that an agent with one seed still has the interval of its evaluation.
    """
    rng, (seeds, ids) = np.random.default_rng(0), scores.shape
    batch, resampled = max(_SCORES_AT_ONCE // scores.size, 1), []
    for start in range(0, _RESAMPLES, batch):
        picks = rng.integers(seeds, size=(min(batch, _RESAMPLES - start), seeds, ids)), np.arange(ids)
        noise = errors[picks] / ndtri(_QUANTILES[1]) * rng.standard_normal(picks[0].shape)
        resampled.append(_measures(scores[picks] + noise))
    figures = np.vstack([_measures(scores[None]), np.quantile(np.vstack(resampled), _QUANTILES, axis=0)])
    return dict(zip(_FIGURES, figures.T.ravel().tolist(), strict=True))


def _measures(samples: np.ndarray) -> np.ndarray:
    pooled = samples.reshape(len(samples), -1)
    return np.column_stack([pooled.mean(axis=1), trim_mean(pooled, 0.25, axis=1)])
