import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from smgym.cli import main
from smgym.meters import write_sample

HOME = ["home.csv", "--battery-kwh", "6", "--slot-minutes", "180", "--unit-kwh", "1.5"]
REPLAY = ["replay", *HOME, "--heuristics", "none", "--jobs", "1"]
QUICK_ATTACKER = ["--attacker", "sklearn.naive_bayes:GaussianNB"]


@pytest.fixture(autouse=True)
def _sample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_sample("home.csv", days=9)


def test_it_prints_the_tables_and_writes_the_files(capsys):
    assert main([*REPLAY, "--weights", "0.5", "--effort", "0.005", "--all-rows"]) == 0
    printed = capsys.readouterr().out
    for words in ("pass-through", "dp-0.5", "bound, bits a day", "attacker gains", "model leakage", "verdict", "gap"):
        assert words in printed
    for words in ("The cost of privacy: under", "Recommended (", "Still seen", "(--foreknowledge none)"):
        assert words in printed
    written = {path.name for path in Path("replay").glob("*.*")}
    assert written == {
        "results.csv",
        "masked.csv",
        "replay.png",
        "report.html",
        "scenario.toml",
        "dp-0.5.npz",
        "neural-dp-0.5.npz",
    }

    learned = pd.read_csv("replay/results.csv", index_col="controller").loc["neural-dp-0.5"]
    again = [*REPLAY, "--weights", "none", "--controller", "replay/neural-dp-0.5.npz", "--out", "again", "--json"]
    assert main(again) == 0
    saved = json.loads(capsys.readouterr().out)["results"][-1]
    for key in ("leakage_bound", "own_bound", "net_cost", "model_saw"):
        assert saved[key] == pytest.approx(learned[key])


def test_a_policy_of_the_fitted_scenario_is_replayed_with_the_days_that_it_saw(capsys):
    for name, flags in (("all", []), ("fair", ["--training-only"])):
        assert main(["fit", *HOME, "--out", f"{name}.toml", *flags]) == 0
        assert main(["solve", "--scenario", f"{name}.toml", "--tolerance", "0.5", "--out", f"{name}.npz"]) == 0
    capsys.readouterr()
    policies = ["--policy", "all.npz", "--policy", "fair.npz"]
    assert main([*REPLAY, *QUICK_ATTACKER, "--weights", "none", *policies, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    saw = {row["controller"]: row["model_saw"] for row in result["results"]}
    assert saw == {"pass-through": None, "all.npz": "all days", "fair.npz": "training days"}
    assert sum("saw the held-out days" in note for note in result["notes"]) == 1


def test_a_controller_a_secret_and_an_attacker_of_ones_own_need_no_model(capsys):
    frame = pd.read_csv("home.csv", skiprows=1)
    frame.assign(cooking=frame["demand_kwh"] > 0.3, tariff=frame.index % 7 - 1).to_csv("home.csv", index=False)
    Path("my_rules.py").write_text("def flat(home):\n    return lambda slot: {0.2: 0.5, 0.3: 0.5}\n")
    own = ["--controller", "my_rules:flat", "--secret", "cooking", *QUICK_ATTACKER]
    real = ["--efficiency", "0.9", "--export-price", "0.1", "--price-column", "tariff", "--held-out", "last"]
    too_large = ["--slot-minutes", "30", "--unit-kwh", "0.001"]
    assert main([*REPLAY, *own, *real, *too_large, "--weights", "none", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    bare, flat = result["results"]
    assert bare["secret:cooking"] > flat["secret:cooking"]
    assert bare["leakage_bound"] > flat["leakage_bound"]
    assert bare["export_kwh"] > 0 == round(bare["loss_kwh"], 9) < flat["loss_kwh"]
    assert (result["price_range"], result["unit_kwh"]) == ([-1, 5], None)


def test_an_error_in_a_controller_says_where_it_arose(capsys):
    Path("broken_rules.py").write_text("def make(home):\n    return lambda slot: 1 / slot.solar_kwh\n")
    assert main([*REPLAY, "--no-model", "--controller", "broken_rules:make"]) == 2
    assert (
        "2024-04-01 00:00:00: ZeroDivisionError: float division by zero (broken_rules.py, line 2)"
        in capsys.readouterr().err
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--weights", "high"], "--weights"),
        (["--weights", "1.5"], "privacy weight"),
        (["--policy", "absent.npz"], "does not exist"),
        (["--controller", "rules.py"], "module:factory"),
        (["--controller", "absent.npz"], "does not exist"),
        (["--learners", "neural_dp"], "did you mean 'neural-dp'"),
        (["--no-model", "--heuristics", "greedy-units"], "--no-model"),
        (["--out", "home.csv"], "not a folder"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(capsys, flags, cause):
    assert main([*REPLAY, *flags]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("replay").exists()


def test_a_factorys_own_predictor_counts_as_it_does_in_python(capsys):
    Path("predicted.py").write_text(
        "def flat(home):\n    return lambda slot: 2.0\n"
        "flat.reading_chances = lambda trace, readings: 0.25 + 0 * trace.price\n"
    )
    assert (
        main([*REPLAY, *QUICK_ATTACKER, "--no-model", "--weights", "none", "--controller", "predicted:flat", "--json"])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["results"][-1]["own_bound"] == 2


def test_what_shows_true_demand_is_as_private_as_the_meters_file_and_is_named(capsys):
    Path("home.csv").chmod(0o600)
    assert main([*REPLAY, *QUICK_ATTACKER, "--no-model", "--weights", "none"]) == 0
    assert [
        Path("replay", name).stat().st_mode & 0o077
        for name in ("masked.csv", "report.html", "replay.png", "replay-jobs")
    ] == [0] * 4
    assert "masked.csv, replay.png, report.html and replay-jobs/ show the home's true demand" in capsys.readouterr().out


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
def test_sigterm_leaves_no_worker_running():
    command = [sys.executable, "-m", "smgym", *REPLAY, "--no-model", "--effort", "99", "--jobs", "2"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while (
            len(workers := [one for one in psutil.Process(process.pid).children() if "Loky" in str(one.cmdline())]) < 2
        ):
            assert process.poll() is None
            time.sleep(0.1)
        process.terminate()
        try:
            process.wait(120)
        finally:
            process.kill()
    _, alive = psutil.wait_procs(workers, 10)
    for worker in alive:
        worker.kill()
    assert not alive
