import hashlib
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smgym.evaluation
from smgym import Scenario
from smgym.envs import LADDER
from smgym.experiments.suite.aggregate import aggregate, summarise_suite
from smgym.experiments.suite.certify import certify
from smgym.experiments.suite.leaderboard import as_markdown, leaderboard
from smgym.experiments.suite.tasks import Scale, ladder_suite


def rows(agent, scores_by_id, access="rule"):
    return [
        {"id": env_id, "agent": agent, "access": access, "seed": seed, "score": score, "score_error": 0.002}
        | {"steps": 100.0, "cpu_seconds": 2.0}
        for env_id, scores in scores_by_id.items()
        for seed, score in enumerate(scores)
    ]


def test_the_first_version_never_changes():
    content = Path(smgym.evaluation.__file__).with_name("ladder-1.json").read_bytes().replace(b"\r\n", b"\n")
    assert hashlib.sha256(content).hexdigest()[:16] == "0f650533b9dd2594"
    tasks = ladder_suite().scales
    assert len(tasks) == 9
    assert all(task.scenario == LADDER[env_id] for env_id, task in tasks.items())


def test_the_command_reproduces_a_task():
    task, again = ladder_suite().scales["SmartMeterPrivacy-v0"], certify(Scenario(), 0.1, 0.1)
    assert again["lower"] == pytest.approx(task.lower, abs=1e-7)
    assert again["uniform"] == pytest.approx(task.uniform, abs=2 * (again["uniform_error"] + task.uniform_error))


def test_a_scores_error_covers_the_worst_of_its_three_sources():
    task = Scale("a", Scenario(), lower=-1.0, upper=-0.999, uniform=1.0, uniform_error=0.002)
    assert [task.score(objective, 0)[0] for objective in (-1, 0, 1, 3)] == [1, 0.5, 0, -1]
    for objective in (-0.9, 0.5, 3):
        score, error = task.score(objective, 0.003)
        moved = [
            abs((uniform - objective - shift) / (uniform - optimum) - score)
            for uniform in (0.998, 1.002)
            for shift in (-0.003, 0.003)
            for optimum in (-1, -0.999)
        ]
        assert 0.7 * error < max(moved) < 1.01 * error


def test_the_intervals_are_those_of_scipys_stratified_bootstrap():
    scores = np.random.default_rng(1).normal(np.linspace(0, 1, 8), 0.1, (6, 8))
    found = aggregate(scores, np.zeros_like(scores))
    assert found["mean"] == pytest.approx(scores.mean())
    assert found["iqm"] == pytest.approx(np.sort(scores.ravel())[12:36].mean())
    for name, share in (("mean", 0), ("iqm", 0.25)):
        theirs = stats.bootstrap(
            scores.T,
            lambda *by_id, axis, share=share: stats.trim_mean(np.concatenate(by_id, axis), share, axis),
            method="percentile",
            random_state=0,
        )
        assert (found[f"{name}_low"], found[f"{name}_high"]) == pytest.approx(theirs.confidence_interval, abs=0.002)


def test_one_seed_has_the_interval_of_its_evaluation():
    found = aggregate(np.full((1, 9), 0.5), np.full((1, 9), 0.03))
    assert (found["mean_low"], found["mean_high"]) == pytest.approx((0.49, 0.51), abs=0.0005)


def test_only_seeds_with_every_id_are_summed_up_and_names_stay_text():
    whole = rows("whole", {"A-v0": [0.2, 0.4, 1], "B-v0": [0.6, 0.8]}, "model-free")
    results = pd.DataFrame(rows("`x|<b>", {"A-v0": [1]}) + whole)
    summary = summarise_suite(results, ["A-v0", "B-v0"])
    assert summary[["ids", "seeds", "steps"]].to_numpy().tolist() == [[2, 2, 200], [1, 0, 100]]
    assert summary["mean"].tolist() == pytest.approx([0.5, np.nan], nan_ok=True)
    text = as_markdown(leaderboard(results, summary, ["A-v0", "B-v0"]))
    assert text.index("Model-free") < text.index("| `whole` | 2 | 2 to 3 | 0.5000 (") < text.index("Rules")
    assert "| ` x <b>` | 1.000(2) |  |" in text


def test_agents_are_ranked_by_the_figure_to_cite():
    ids = [f"{name}-v0" for name in "ABCD"]
    steady = rows("steady", {env_id: [0.5] for env_id in ids})
    one_lapse = rows("one lapse", dict(zip(ids, [[0.9], [0.9], [0.9], [-9]], strict=True)))
    assert summarise_suite(pd.DataFrame(steady + one_lapse), ids)["agent"].tolist() == ["one lapse", "steady"]


def test_a_mean_score_has_the_error_of_its_seeds():
    results = pd.DataFrame(rows("learner", {"A-v0": [0.80, 0.81, 0.82]}))
    *_, by_id = leaderboard(results, summarise_suite(results, ["A-v0"]), ["A-v0"])
    assert by_id.rows == [["learner", "0.81(3)"]]  # 4.30 * 0.01 / sqrt(3) + 0.002


def test_the_manuals_leaderboard_is_the_one_that_its_rows_give():
    script = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "leaderboard.py"))
    assert script["page_text"]() == script["PAGE"].read_text(encoding="utf-8")
