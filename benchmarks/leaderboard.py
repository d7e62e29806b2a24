"""This command puts runs of either suite on the manual's leaderboard.

    python benchmarks/leaderboard.py [RESULTS.csv ...]

Their rows join the stored ones, in place of any of the same run. Then the tables in docs/leaderboards.md
and the figures are made again. Suite 2's rows are in the package, and suite 1's in docs/leaderboard.csv.
"""

import argparse
import re
from pathlib import Path

import pandas as pd

from smgym.experiments.homes.track_tables import homes_leaderboard
from smgym.experiments.suite.aggregate import summarise_suite
from smgym.experiments.suite.figure import draw_suite
from smgym.experiments.suite.leaderboard import as_markdown, leaderboard
from smgym.experiments.suite.tasks import ladder_suite
from smgym.experiments.tracks.definition import HOMES, track_named, track_names
from smgym.experiments.tracks.figure import draw_track
from smgym.experiments.tracks.published import PUBLISHED, PUBLISHED_HOMES, published_results, read_results
from smgym.experiments.tracks.tables import summarise_track, track_leaderboard
from smgym.meters.learners.registry import DEFAULT_EFFORT
from smgym.support.files import atomic_path

DOCS = Path(__file__).parents[1] / "docs"
PAGE = DOCS / "leaderboards.md"
ROWS = {1: DOCS / "leaderboard.csv", 2: PUBLISHED, HOMES: PUBLISHED_HOMES}
RUN_COLUMNS = {
    1: ["agent", "id", "seed"],
    2: ["track", "agent", "steps", "id", "point", "seed"],
    HOMES: ["agent", "id", "seed"],
}
LADDER = ladder_suite()


def is_of_homes(rows: pd.DataFrame) -> bool:
    return "track" in rows and rows["track"][0] == HOMES


def checked_rows(path: Path) -> pd.DataFrame:
    rows = read_results(path)
    if "suite" not in rows or set(rows["suite"]) not in ({1}, {2}):
        raise ValueError(f"{path} is not the results.csv of a run of a suite")
    if is_of_homes(rows):
        if (rows["effort"].dropna() != DEFAULT_EFFORT).any():
            raise ValueError(f"{path} has learners whose effort is not the default")
        return rows
    track = track_named(rows["track"][0]) if "track" in rows else None
    if (rows["evaluation_effort"] != (track or LADDER).evaluation_effort).any():
        raise ValueError(f"{path} is from a quick run, whose evaluation is not the suite's")
    if track and not rows["steps"].isin(track.budgets).all():
        raise ValueError(f"{path} has a budget that is not one of the suite's")
    return rows


def add_rows(rows: pd.DataFrame) -> None:
    suite = HOMES if is_of_homes(rows) else rows["suite"][0]
    stored = read_results(ROWS[suite])
    rows = pd.concat([stored, rows]) if len(stored) else rows
    with atomic_path(ROWS[suite]) as scratch:
        latest = rows.drop_duplicates(RUN_COLUMNS[suite], keep="last").sort_values(RUN_COLUMNS[suite])
        latest.to_csv(scratch, index=False, float_format="%.9g")


def shown_rows(track: str) -> pd.DataFrame:
    """Return a track's published rows, less those of every rule but the best."""
    rows = published_results(track)
    summary = summarise_track(rows, track_named(track))
    return rows[~rows["agent"].isin(summary.loc[summary["access"] == "rule", "agent"].unique()[1:])]


def page_text() -> str:
    """Return the page of leaderboards, with the tables that the stored rows give."""
    rows = read_results(ROWS[1])
    summary = summarise_suite(rows, LADDER.scales)
    tables = {name: track_leaderboard(shown_rows(name), track_named(name)) for name in track_names()}
    tables["suite 1"] = leaderboard(rows, summary[summary["seeds"] > 0], LADDER.scales)[:-1]
    tables[HOMES] = homes_leaderboard(published_results(HOMES))[::2]
    return re.sub(
        r"<!-- tables of (.*?) -->\n.*?<!-- end -->\n",
        lambda found: f"<!-- tables of {found[1]} -->\n\n{as_markdown(tables[found[1]])}\n<!-- end -->\n",
        PAGE.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Put runs of a suite on the manual's leaderboard.")
    parser.add_argument("results", nargs="*", type=Path, metavar="RESULTS.csv", help="from --track or --suite")
    try:
        runs = [checked_rows(path) for path in parser.parse_args().results]
    except (ValueError, OSError) as error:
        parser.error(str(error))
    for rows in runs:
        add_rows(rows)
    with atomic_path(PAGE) as scratch:
        scratch.write_text(page_text(), encoding="utf-8")
    for name in track_names():
        draw_track(shown_rows(name), track_named(name), DOCS / "images" / f"suite-{name}.png")
    rows = read_results(ROWS[1])
    draw_suite(
        rows, summarise_suite(rows, LADDER.scales), LADDER.scales, "smgym suite 1", DOCS / "images" / "suite.png"
    )


if __name__ == "__main__":
    main()
