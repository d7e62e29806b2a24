import json
import socket

import pandas as pd
import pytest

from smgym import Scenario
from smgym.baselines import solve
from smgym.cli import main
from smgym.jobs import cluster
from tests.experiments import user_agents
from tests.scenarios import PAPER_OPTIMUM

COLUMNS = [
    "recharge_prob",
    "privacy_weight",
    "agent",
    "seed",
    "objective",
    "leakage",
    "cost",
    "error",
    "regret",
    "seconds",
    "lower",
    "upper",
]


@pytest.fixture(autouse=True)
def _in_a_users_folder(tmp_path, monkeypatch):
    user_agents.enter(tmp_path, monkeypatch)


def test_tables_figures_and_json(tmp_path, capfd):
    command = ["benchmark", "--agents", "dp, tp,ppo,bound-foresight", "--values", "0.9,0.5"]
    command += ["--quick", "--steps", "8192"]
    assert main([*command, "--json"]) == 0
    answer = json.loads(capfd.readouterr().out, parse_constant=pytest.fail)
    assert not answer["failed"]

    table = pd.read_csv(tmp_path / "results/results.csv")
    assert table.columns.tolist() == COLUMNS
    assert len(table) == len(answer["results"]) == 8
    rows = table.set_index(["agent", "recharge_prob"]).sort_index()
    for point in (0.5, 0.9):
        assert rows.loc[("dp", point), "objective"] == pytest.approx(PAPER_OPTIMUM[point], abs=2e-6)
    assert rows.loc[("tp", 0.5), "regret"] == pytest.approx(0.1875 - PAPER_OPTIMUM[0.5], abs=2e-4)
    assert rows.loc["bound-foresight", ["leakage", "cost"]].isna().all(axis=None)

    curve = pd.read_csv(tmp_path / "results/learning_curves.csv").query("recharge_prob == 0.5")
    assert len(curve) > 1
    assert curve["steps"].is_monotonic_increasing
    assert curve["regret"].iloc[-1] == rows.loc[("ppo", 0.5), "regret"]
    assert pd.read_csv(tmp_path / "results/frontier.csv")["privacy_weight"].tolist() == [0.1, 0.5, 0.9]
    for name in ("benchmark", "learning_curves", "frontier", "policies"):
        assert (tmp_path / f"results/{name}.png").read_bytes().startswith(b"\x89PNG")

    assert main(command) == 0
    printed = capfd.readouterr().out
    assert "0.18750" in printed
    assert "Jobs: 0 done" in printed


def test_a_flag_fixes_the_point_and_a_failed_job_gives_status_1(tmp_path, capfd):
    assert main(["benchmark", "--agents", "mine:no_agent", "--recharge-prob", "0.75", "--out", "a/b"]) == 1
    assert "Failed: mine:no_agent at recharge_prob 0.75" in capfd.readouterr().err
    assert pd.read_csv(tmp_path / "a/b/results.csv").empty


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--agents dp,tp-bets", "did you mean 'tp-best'"),
        ("--agents ,", "agents must have"),
        ("--agents missing.npz", "does not exist"),
        ("--agents mine.py", "damaged"),
        ("--agents mine.py:make", "no .py"),
        ("--agents mine:absent", "no attribute 'absent'"),
        ("--agents big.npz", "another shape"),
        ("--agents tp --renewable 0.7,0.2,0.1", "tp cannot be run"),
        ("--agents ppo-pretrained --battery-capacity 3", "no pretrained policy"),
        ("--sweep price", "unknown sweep"),
        ("--sweep recharge-prob --renewable 0.5,0.5", "cannot be swept"),
        ("--values 0.1,x", "--values takes numbers"),
        ("--values nan", "from 0 to 1"),
        ("--values 0.1 --recharge-prob 0.3", "both set recharge_prob"),
        ("--seeds 0", "seeds must be"),
        ("--steps -5", "steps must be"),
        ("--effort nan", "effort must be"),
        ("--jobs 0", "jobs must be"),
        ("--battery-capacity 0", "no choice"),
        ("--out mine.py", "not a folder"),
        ("--scheduler=", "must be an address"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, capsys, flags, cause):
    if "big.npz" in flags:
        solve(Scenario(battery_capacity=3), tolerance=0.1).agent.save("big.npz")
    assert main(["benchmark", *flags.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "results").exists()


def test_an_unreachable_scheduler_is_refused(tmp_path, capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        assert main(["benchmark", "--scheduler", f"tcp://127.0.0.1:{not_listening.getsockname()[1]}"]) == 2
    assert "cannot reach a Dask scheduler" in capsys.readouterr().err
    assert not (tmp_path / "results").exists()
