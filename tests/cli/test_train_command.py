import json

import pytest

import smgym.agents
import smgym.experiments
from smgym import Scenario
from smgym.agents.loop import TrainingRun
from smgym.cli import main
from tests.scenarios import PAPER_OPTIMUM

TRAIN = ["train", "--recharge-prob", "0.9", "--steps", "4096"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_saved_policy_has_the_reported_score(capsys):
    assert main([*TRAIN, "--seed", "3", "--out", "greedy", "--json"]) == 0
    trained = json.loads(capsys.readouterr().out)
    assert trained["regret"] == pytest.approx(trained["objective"] - PAPER_OPTIMUM[0.9], abs=2e-6)
    assert not trained["pretrained"]
    assert smgym.agents.load_policy("greedy").details["seed"] == 3

    assert main(["evaluate", "./greedy", "--json"]) == 0
    assert json.loads(capsys.readouterr().out).items() <= trained.items()


def test_the_policy_is_saved_before_it_is_scored(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(smgym.experiments, "score", interrupt)
    assert main([*TRAIN, "--out", "new/ppo.npz"]) == 130
    assert smgym.agents.load_policy("new/ppo.npz").scenario == Scenario(recharge_prob=0.9)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--out .", "is a folder"),
        ("--out home.toml/ppo.npz", "not a folder"),
        ("--out home.toml --scenario home.toml", "would overwrite"),
        ("--out ppo.npz --learner td3", "unknown learner"),
        ("--out ppo.npz --seed -1", "seed must be"),
        ("--out ppo.npz --time-limit nan", "time_limit must be"),
    ],
)
def test_bad_input_is_refused_before_training(monkeypatch, capsys, flags, cause):
    Scenario().save("home.toml")
    monkeypatch.setattr(TrainingRun, "learn", lambda *_: pytest.fail("training began"))
    assert main(["train", *flags.split()]) == 2
    assert cause in capsys.readouterr().err
