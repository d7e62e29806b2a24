import json
from pathlib import Path

import pytest

from smgym.cli import main
from smgym.meters import write_sample

HOME = ["home.csv", "--battery-kwh", "6", "--slot-minutes", "180", "--unit-kwh", "1.5"]
REPLAY = ["replay", *HOME, "--heuristics", "none", "--jobs", "1"]


@pytest.fixture(autouse=True)
def _sample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_sample("home.csv", days=12)


def test_it_prints_the_tables_and_writes_the_files(capsys):
    assert main([*REPLAY, "--weights", "0.5", "--effort", "0.005"]) == 0
    printed = capsys.readouterr().out
    for words in ("pass-through", "dp-0.5", "attacker's gain", "model leakage", "verdict", "gap"):
        assert words in printed
    written = {path.name for path in Path("replay").iterdir()}
    assert written == {"results.csv", "masked.csv", "replay.png", "scenario.toml", "dp-0.5.npz"}


def test_a_policy_of_the_fitted_scenario_is_replayed_with_the_days_that_it_saw(capsys):
    for name, flags in (("all", []), ("fair", ["--training-only"])):
        assert main(["fit", *HOME, "--out", f"{name}.toml", *flags]) == 0
        assert main(["solve", "--scenario", f"{name}.toml", "--tolerance", "0.5", "--out", f"{name}.npz"]) == 0
    capsys.readouterr()
    assert main([*REPLAY, "--weights", "none", "--policy", "all.npz", "--policy", "fair.npz", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    saw = {row["controller"]: row["model_saw"] for row in result["results"]}
    assert saw == {"pass-through": None, "all.npz": "all days", "fair.npz": "training days"}
    assert sum("saw the held-out days" in note for note in result["notes"]) == 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--weights", "high"], "--weights"),
        (["--weights", "1.5"], "privacy weight"),
        (["--policy", "absent.npz"], "does not exist"),
        (["--out", "home.csv"], "not a folder"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(capsys, flags, cause):
    assert main([*REPLAY, *flags]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("replay").exists()
