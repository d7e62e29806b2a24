import importlib.util
import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from smgym import evaluate
from smgym.cli import main
from smgym.experiments import make_task, run_suite
from smgym.experiments.entrants import entrants_of
from smgym.experiments.plan import Choices
from smgym.experiments.tracks.definition import track_named
from smgym.experiments.tracks.plan import TrackPlan
from smgym.experiments.tracks.trial import TrackTrial
from tests.experiments import user_agents

FACTORIES = """
import numpy as np
from smgym.baselines import make_baseline

def uniform(task, form="logits", steps=None):
    assert steps in (None, task.steps)
    envs = task.make_vec(2, action_form=form)
    envs.reset()
    envs.step(np.zeros(envs.action_space.shape))
    def agent(observations):
        assert observations.shape[1:] == envs.single_observation_space.shape
        return np.zeros((len(observations), *envs.single_action_space.shape))
    return agent

def uniform_kernel(task):
    return uniform(task, "kernel")

def overspends(task):
    while task.seed == 1:
        uniform(task)
    return uniform(task)

def peeks(task):
    task.scenario
    return uniform(task)

def wants_the_belief(task):
    return make_baseline("bcp", task.id)

def learned_elsewhere(task):
    agent = uniform(task)
    agent.num_timesteps = 1000
    return agent

def both_forms(task):
    uniform_kernel(task)
    return uniform(task)

def says_which_form(task):
    agent = both_forms(task)
    agent.action_form = "logits"
    return agent

def follows_the_weight(task):
    task.make_env(action_form="logits")
    return lambda observations: observations[:, -1:] * [0, 2, 0, 0, 0]
"""


@pytest.fixture(autouse=True)
def _in_a_users_folder(tmp_path, monkeypatch):
    user_agents.enter(tmp_path, monkeypatch)
    (tmp_path / "on_track.py").write_text(FACTORIES)


def measure(spec, family, effort=0.01):
    (entrant,) = entrants_of([spec])
    return TrackTrial(entrant, family.scenario, 0, effort, steps=16, family=family).measure()


def paper(track):
    return track_named(track).families["SmartMeterPrivacy-v0"]


def test_a_factory_past_its_budget_fails_and_the_rest_is_stored(tmp_path, capfd):
    command = "benchmark --track memory --agents on_track:overspends,greedy --ids Paper --seeds 2 --quick --steps 9"
    assert main([*command.split(), "--jobs", "1", "--json"]) == 1
    answer = json.loads(capfd.readouterr().out, parse_constant=pytest.fail)
    keys = ("track", "id", "agent", "seed", "steps", "steps_used", "access")
    assert [[row[key] for key in keys] for row in answer["results"]] == [
        ["memory", "SmartMeterPrivacy-v0", "on_track:overspends", 0, 9, 2, "model-free"],
        ["memory", "SmartMeterPrivacy-v0", "greedy", 0, 9, 0, "rule"],
    ]
    assert [row["score"] for row in answer["results"]] == pytest.approx([0, -0.489], abs=0.01)
    (failure,) = answer["failed"]
    assert (answer["suite"], answer["track"], failure["seed"], failure["steps"]) == (2, "memory", 1, 9)
    assert "budget of 9 steps is spent" in failure["error"]
    assert (tmp_path / "results/suite.png").read_bytes().startswith(b"\x89PNG")

    assert main([*command.replace("--seeds 2", "").split(), "--suite"]) == 0
    printed = capfd.readouterr().out
    assert "0 done, 2 reused" in printed
    assert "9 steps is not a budget of suite 2" in printed
    assert "needs all 4 ids" in printed


@pytest.mark.parametrize(
    ("track", "factory"), [("control", "uniform_kernel"), ("memory", "uniform"), ("transfer", "uniform")]
)
def test_the_uniform_kernel_scores_0_on_every_task(track, factory):
    for family in track_named(track).families.values():
        for point, figures in zip(family.points, measure(f"on_track:{factory}", family)["points"], strict=True):
            score, error = point.scale.score(figures["objective"], figures["error"])
            assert abs(score) < min(2 * error + 1e-9, 0.06)


def test_one_policy_is_shown_each_points_own_values():
    family = paper("transfer")
    for point, figures in zip(family.points, measure("on_track:follows_the_weight", family)["points"], strict=True):
        logits = np.array([0, 2 * (point.scale.scenario.privacy_weight - 0.2) / 0.6, 0, 0, 0])
        fixed = evaluate(
            lambda seen, own=logits: np.tile(own, (len(seen), 1)),
            point.scale.scenario,
            action_form="logits",
            effort=0.01,
        )
        assert figures["objective"] == pytest.approx(fixed.objective, abs=1e-5)


@pytest.mark.parametrize(
    ("spec", "access"),
    [("on_track:peeks", "model"), ("on_track:says_which_form", "model-free"), ("mine:battery_first", "rule")],
)
def test_what_an_agent_drew_on_is_recorded(spec, access):
    assert measure(spec, paper("memory"))["access"] == access


@pytest.mark.parametrize(
    ("factory", "cause"),
    [
        ("wants_the_belief", "cannot be scored with observe='readings'"),
        ("learned_elsewhere", "from 1,000 steps, and the task counted 2"),
        ("both_forms", "attribute action_form"),
    ],
)
def test_an_agent_that_cannot_be_scored_fairly_is_refused(factory, cause):
    with pytest.raises(ValueError, match=cause):
        measure(f"on_track:{factory}", paper("memory"))


def test_each_budget_is_a_run_of_its_own_and_a_missing_extra_is_named(monkeypatch):
    def planned(agents):
        plan = TrackPlan("memory", Choices(agents, ["Paper"], 1, None, None, False))
        return [(trial.entrant.spec, trial.steps) for trial in plan.trials], plan.notes

    learners = [(name, steps) for name in ("ppo-tuned", "ppo-window", "ppo-lstm") for steps in (65_536, 524_288)]
    assert planned(None)[0][:9] == [*learners, ("sac", 65_536), ("ppo-blind", 65_536), ("pass-through", None)]
    assert planned(["sac"]) == ([("sac", 65_536), ("sac", 524_288)], [])
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "smgym[recurrent]" in planned(None)[1][0]
    with pytest.raises(ValueError, match=r"smgym\[recurrent\]"):
        planned(["ppo-lstm"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--track memroy", "did you mean 'memory'"),
        ("--track memory --suite 1", "version must be"),
        ("--track memory --ids Tariff", "unknown id"),
        ("--track memory --price 2", "frozen: drop --price"),
        ("--track memory --steps 0", "steps must be"),
        ("--track memory --agents ppo", "trains on the model"),
        ("--track memory --agents ppo-pretrained", "no task counted"),
        ("--track memory --agents bound-paper", "has no score"),
        ("--track memory --agents ppo-windo", "did you mean 'ppo-window'? (module:factory"),
        ("--suite --agents ppo-lstm", "only on a track"),
    ],
)
def test_bad_input_is_refused_before_any_job(tmp_path, capsys, flags, cause):
    assert main(["benchmark", *flags.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.glob("results/jobs/*"))


@pytest.mark.parametrize("track", [None, "memory"])
@pytest.mark.parametrize("argument", ["agents", "ids"])
def test_a_bare_string_is_not_read_letter_by_letter(track, argument):
    with pytest.raises(ValueError, match=rf"{argument} must be a list, not 'Paper'; write \['Paper'\]"):
        run_suite(track=track, **{argument: "Paper"})


def test_the_example_learns_within_its_budget():
    train = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "plain_ppo.py"))["train"]
    task, family = make_task("transfer", "Paper", steps=20_000), paper("transfer")
    scale = family.points[2].scale
    result = evaluate(train(task), scale.scenario, action_form="logits", vary=task.vary, effort=0.05)
    assert scale.score(result.objective, result.error)[0] > 0.8
    assert 19_000 < task.steps_used <= 20_000
