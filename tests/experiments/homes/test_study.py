"""A study over many homes: its statistics, its files, unreadable homes, resuming and a cluster."""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from smgym.cli import main
from smgym.experiments import run_study
from smgym.experiments.homes.statistics import means_by_home, paired_differences, summarise_study
from smgym.meters import fit, replay
from smgym.meters.controllers.heuristics import Noise, self_consumption
from smgym.meters.controllers.tuning import tune
from tests.meters.homes import random_home
from tests.public_homes import cache_made_up_fontana


def test_medians_and_paired_differences_are_over_homes():
    rng = np.random.default_rng(0)
    level, gap = 100 * rng.random(10), rng.normal(1, 1, 10)
    rows = [
        {"id": f"home {home}", "agent": agent, "objective": level[home] + shift + wobble}
        for home in range(10)
        for agent, shift in (("a", 0), ("b", gap[home]), ("c", 0))
        for wobble in (-5, 5)
        if agent != "c" or home < 5
    ]
    by_home = means_by_home(
        pd.DataFrame(rows)
        .assign(battery_kwh=1, privacy_weight=0.3, bits_a_day=0.0, extra_cost_a_year=0.0)
        .assign(away_auc=np.nan, away_caught=np.nan)
    )
    summary = summarise_study(by_home).set_index(["measure", "agent"]).loc["objective"]
    differences = paired_differences(by_home).set_index(["measure", "agent", "against"]).sort_index().loc["objective"]
    for row, values in (summary.loc["a"], level), (differences.loc["b", "a"], gap):
        # Of ten values, the 2nd and the 9th hold the median with a chance of 1 - 22/1024.
        expected = [10, np.median(values), *np.sort(values)[[1, 8]], values.mean()]
        expected += stats.ttest_1samp(values, 0).confidence_interval()
        assert list(row["homes":"mean_high"]) == pytest.approx(expected)
    assert differences.loc[("b", "a"), "homes_lower"] == (gap < 0).sum()
    assert differences.loc[("b", "c"), "median"] == pytest.approx(np.median(gap[:5]))
    assert summary.loc["c", ["median_low", "median_high"]].isna().all()


def test_the_command_goes_past_an_unreadable_home_and_resumes(monkeypatch, tmp_path, capsys):
    cache_made_up_fontana(monkeypatch, tmp_path / "cache")
    monkeypatch.chdir(tmp_path)
    meter = random_home(30)  # long enough for the absence test, which the other home is not
    meter.frame.to_csv("=mine.csv", index=False)
    Path("broken.csv").write_text("no readings\n")
    command = ["study", "broken.csv", "=mine.csv", "fontana-2", "--battery-kwh", "3,1", "--weights", "0.2,0.6"]
    command += ["--agents", "greedy,greedy-rounded", "--price", "1,2", "--jobs", "1"]
    assert main([*command, "--json"]) == 1
    found = json.loads(capsys.readouterr().out)
    assert [(failure["id"], failure["agent"]) for failure in found["failed"]] == [("broken.csv", None)]
    rows = pd.DataFrame(found["results"]).set_index(["id", "battery_kwh", "agent", "privacy_weight"]).sort_index()
    assert (len(rows), found["computed"]) == (16, 8)
    for size in (1, 3):
        home = fit(meter, battery_kwh=size, price=[1, 2], model=False)
        cost = self_consumption(home).net_cost(home)[home.trace.held_out]
        for weight, row in rows.loc["=mine.csv", size, "greedy"].iterrows():
            expected = weight * row["bits_a_day"] / 24 + (1 - weight) * cost.mean() / home.bill_unit
            assert (row["objective"], row["net_cost"]) == pytest.approx((expected, cost.sum()))
    assert list(found["files"]) == [
        "results.csv",
        "summary.csv",
        "differences.csv",
        "bill.png",
        "battery.png",
        "run.json",
    ]
    assert "\n'=mine.csv," in Path("study/results.csv").read_text()

    random_home(30, seed=1).frame.to_csv("=mine.csv", index=False)
    assert main(command) == 1
    printed = capsys.readouterr()
    assert "4 done, 4 reused" in printed.out
    assert "differences from greedy-rounded" in printed.out
    assert "trips caught" in printed.out
    assert "battery loses nothing" in printed.out
    assert "No tariff" not in printed.out
    assert "different homes" not in printed.out
    assert printed.err.startswith("Failed: broken.csv: ")


def test_rivals_and_controllers_on_a_cluster_get_what_a_replay_gives_them(tmp_path):
    distributed = pytest.importorskip("distributed")
    meter, options = random_home(9), {"price": [1, 2]}

    def half_full(household):
        return lambda slot: max(slot.demand_kwh + household.battery_kwh / 2 - slot.battery_kwh, 0) // 0.5 / 2

    controllers = {"mine": half_full}
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, local_directory=tmp_path, **local) as cluster:
        where = {"out": tmp_path / "study", "scheduler": cluster.scheduler_address}
        home = {"battery_kwh": 2, "fitting": options}
        study = run_study({"home": meter}, ["noise"], weights=[0.1, 0.9], controllers=controllers, **where, **home)
    assert study.failed == []
    household = fit(meter, battery_kwh=2, model=False, **options)
    for weight, setting in tune(household, "noise", [0.1, 0.9], 0).items():  # a replay's own tuning is a quicker one
        controllers[f"noise-{weight}"] = functools.partial(Noise, **dict(setting))
    table = replay(household, weights=[], heuristics=[], controllers=controllers, jobs=1).table
    columns = ["bits_a_day", "net_cost"]
    expected = table.loc[["noise-0.1", "noise-0.9", "mine", "mine"], columns]
    np.testing.assert_allclose(study.results[columns], expected.astype(float), rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"homes": "fontana-1"}, "must be a list"),
        ({"homes": []}, "from 1 to"),
        ({"homes": ["missing.csv"]}, "no home could be read; for missing.csv"),
        ({"homes": ["."]}, "within the input"),
        ({"homes": ["fontana"], "out": "fontana"}, "within the input fontana"),
        ({"fitting": {"efficiency": 7}}, "efficiency must be"),
        ({"fitting": {"eficiency": 1}}, "did you mean 'efficiency'"),
        ({"fitting": 0.9}, "fitting must be a dictionary"),
        ({"reading": {"save_layout": "x"}}, "unknown keyword"),
        ({"battery_kwh": [1, 0]}, "battery_kwh"),
        ({"weights": [2]}, "weights"),
        ({"agents": []}, "agents must have"),
        ({"controllers": {"greedy": len}}, "another controller"),
        ({"controllers": {"mine": "missing.npz"}}, "does not exist"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=cause):
        run_study(**{"homes": {"home": random_home(6)}, "battery_kwh": 1} | options)
    assert list(tmp_path.iterdir()) == []
