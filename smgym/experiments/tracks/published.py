"""This module reads the rows of suite 2's leaderboard, which come with smgym."""

from pathlib import Path
from typing import TYPE_CHECKING

from smgym.experiments.tracks.definition import HOMES, track_names
from smgym.support import checks

if TYPE_CHECKING:
    from pandas import DataFrame

PUBLISHED = Path(__file__).with_name("leaderboard.csv")
PUBLISHED_HOMES = Path(__file__).parents[1] / "homes" / "leaderboard.csv"


def published_results(track: str | None = None) -> "DataFrame":
    """Read the published rows of suite 2's leaderboard, which come with smgym.

    Args:
        track: `"control"`, `"memory"`, `"transfer"` or `"homes"`; by default the first three together.

    Returns:
        A table with the columns of `Suite.results` on that track.

    Example:
        >>> from smgym.experiments import published_results
        >>> rows = published_results("memory")
        >>> scores = rows.groupby(["steps", "agent"])["score"].mean()
        >>> bool(scores[65_536, "ppo-tuned"] > scores[65_536, "stepping"])
        True
    """
    if track == HOMES:
        return read_results(PUBLISHED_HOMES)
    rows = read_results(PUBLISHED)
    if track is None:
        return rows
    return rows[rows["track"] == checks.one_of("track", track, [*track_names(), HOMES])].reset_index(drop=True)


def read_results(path: Path) -> "DataFrame":
    import pandas as pd

    return pd.read_csv(path, dtype={"agent": str, "point": str}).fillna({"point": ""})
