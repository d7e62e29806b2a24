import numpy as np
import pytest
from scipy import stats

from smgym.experiments import published_results
from smgym.experiments.suite.leaderboard import as_markdown, for_comparison
from smgym.experiments.tracks.definition import track_named, track_names
from smgym.experiments.tracks.tables import results_table, summarise_track, track_leaderboard

MEMORY, TRANSFER = track_named("memory"), track_named("transfer")


def rows(track, agent, scores, **columns):
    shared = {"agent": agent, "access": "model-free", "shared_seeds": False, "steps": 8, "steps_used": 8}
    return [
        shared | {"id": point.scale.id, "point": point.name, "seed": seed, "score": score, "cpu_seconds": 1} | columns
        for seed, by_task in enumerate(scores)
        for point, score in zip(track.points, by_task, strict=False)
    ]


def test_the_figure_to_cite_is_the_mean_of_floored_scores_for_one_budget():
    lapse, steady = rows(MEMORY, "lapse", [[1, 0.9, 0.5, -9]]), rows(MEMORY, "steady", [[0.55] * 4])
    later = rows(MEMORY, "steady", [[0.8] * 4], steps=16)
    summary = summarise_track(results_table(steady + lapse + later), MEMORY)
    assert summary[["steps", "agent"]].to_numpy().tolist() == [[16, "steady"], [8, "lapse"], [8, "steady"]]
    assert summary["mean"].tolist() == pytest.approx([0.8, 0.6, 0.55])
    assert summary.loc[1, ["iqm", "worst", "worst_task"]].tolist() == [0.7, -9, "NetLoad"]


@pytest.mark.parametrize("seeds", [4, 5])
def test_the_interval_is_students_over_five_seeds_or_more(seeds):
    scores = np.random.default_rng(0).uniform(0.5, 1, (seeds, 18))
    results = results_table(rows(TRANSFER, "learner", scores))
    (row,) = summarise_track(results, TRANSFER).to_dict("records")
    expected = stats.ttest_1samp(scores.mean(axis=1), 0).confidence_interval() if seeds == 5 else (np.nan, np.nan)
    assert (row["mean_low"], row["mean_high"]) == pytest.approx(expected, nan_ok=True)
    tables = track_leaderboard(results, TRANSFER)
    assert ("±" in as_markdown(tables)) == (seeds == 5)
    assert tables[-1].rows[0][3].startswith(f"{scores[:, 4:6].mean():.3f}")  # Paper outside


def test_only_whole_seeds_count_and_one_run_marks_an_agent():
    whole = rows(MEMORY, "`a|b", [[0.2] * 4, [1, 1]])
    whole[-1] |= {"access": "model", "shared_seeds": True}
    results = results_table(whole + rows(MEMORY, "partial", [[1]]))
    summary = summarise_track(results, MEMORY)
    assert summary[["seeds", "access", "shared_seeds"]].to_numpy().tolist() == [
        [1, "model", True],
        [0, "model-free", False],
    ]
    assert summary["mean"].tolist() == pytest.approx([0.2, np.nan], nan_ok=True)
    assert "| ` a b` | 8 | 1 | 0.200 | 0.200 Paper | 0.200 | yes |" in as_markdown(track_leaderboard(results, MEMORY))


def test_a_run_on_some_ids_has_no_blank_columns_and_is_compared_task_by_task():
    whole, part = (results_table(rows(MEMORY, "ours", [scores])) for scores in ([0.5] * 4, [0.5]))
    assert track_leaderboard(part, MEMORY)[0].columns == ["agent", "steps", "shared seeds", "CPU seconds a run"]
    assert for_comparison(track_leaderboard(part, MEMORY)).columns == ["agent", "steps", "Paper"]
    assert "mean" in for_comparison(track_leaderboard(whole, MEMORY)).columns


@pytest.mark.parametrize("name", track_names())
def test_the_published_learners_have_five_seeds_on_every_task_within_budget(name):
    track, results = track_named(name), published_results(name)
    summary = summarise_track(results, track)
    learners = summary[summary["access"] == "model-free"]
    assert set(learners["seeds"]) == {5}
    assert set(learners["steps"]) <= set(track.budgets)
    assert (results["steps_used"] <= results["steps"]).all()
    scales = {(point.scale.id, point.name): point.scale for point in track.points}
    for row in results.itertuples():
        assert row.score == pytest.approx(scales[row.id, row.point].score(row.objective, 0)[0], abs=1e-4)
