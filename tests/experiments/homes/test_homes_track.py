"""The homes track: its scale against independent truth, its tables, and users' factories."""

import itertools
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smgym.cli import main
from smgym.experiments import make_task, published_results, run_suite
from smgym.experiments.homes import scales, track
from smgym.experiments.homes.entrants import agent_entrants
from smgym.experiments.homes.track_tables import homes_leaderboard, summarise_homes
from smgym.experiments.homes.trial import HomeTrial
from smgym.meters import fit, replay
from smgym.meters.controllers.foresight import foresight, least_held_out_net_cost
from smgym.meters.controllers.heuristics import RoundedGreedy, self_consumption
from smgym.meters.home.playing import play
from tests.meters.homes import CONDITIONS, any_home, home_of, random_home
from tests.public_homes import SHARED, cache_made_up_fontana, needs_real_homes

FACTORIES = """
import numpy as np

def rounded(task):
    def controller(household):
        assert not np.isfinite(household.trace.demand_kwh[household.trace.block % 3 == 1]).any()
        return lambda slot: 0.0
    controller.step_kwh = 1.0
    return controller

def rule(task):
    def plan(slot):
        return 0.0
    plan.step_kwh = 1.0
    return plan

def model(task):
    from stable_baselines3 import PPO
    return PPO("MlpPolicy", task.make_sb3(2), n_steps=32, n_epochs=1, seed=task.seed).learn(64)

def of_a_household(household):
    return household.trace

def nothing(task):
    pass

def remembers(task):
    shown = []
    def plan(slot):
        shown.append(slot.last_draw_kwh)
        return 0.0
    def reading_chances(trace, readings):
        known = np.resize(np.round([*shown[1:], 0.0], 3), len(readings))
        return (known == readings).astype(float)
    plan.reading_chances = reading_chances
    return plan
"""


@pytest.fixture
def made_up(monkeypatch, tmp_path):
    cache_made_up_fontana(monkeypatch, tmp_path / "cache")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("home_factories.py").write_text(FACTORIES)
    yield
    sys.modules.pop("home_factories", None)


def measured(spec):
    (row,) = HomeTrial(agent_entrants([spec])[0], scales.track_home("fontana-1"), (0.3,), (0,), 0).measure()["rows"]
    return row


def test_the_command_scores_between_the_two_ends(made_up, monkeypatch, capsys):
    homes = "fontana-1", "fontana-2"
    monkeypatch.setitem(scales.SPLITS, "development", homes)
    ends = {name: scales.work_out_scale(scales.track_home(name)) for name in homes}
    monkeypatch.setattr(track, "stored_scales", lambda: ends)
    command = ["benchmark", "--track", "homes", "--ids", ",".join(homes), "--agents", "greedy-rounded,greedy"]
    assert main([*command, "--jobs", "1", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert {"track", "id", "agent", "seed", "steps", "score"} <= found["results"][0].keys()
    rows = pd.DataFrame(found["results"]).set_index(["agent", "id"])
    assert abs(rows.loc["greedy-rounded", "score"]).max() < 1e-7
    for name, row in rows.loc["greedy"].iterrows():
        home = scales.public_household(name)
        money = 0.7 / home.trace.held_out.sum() / home.bill_unit
        zero = 0.3 * ends[name]["rounded_bits_a_day"] / 24 + money * ends[name]["rounded_net_cost"]
        objective = (
            0.3 * row["bits_a_day"] / 24 + money * self_consumption(home).net_cost(home)[home.trace.held_out].sum()
        )
        assert row["score"] == pytest.approx((zero - objective) / (zero - money * ends[name]["least_net_cost"]))
        assert row["score"] < 0
    assert [row["mean"] for row in found["summary"]] == pytest.approx([0, 0], abs=1e-7)
    assert main(command) == 0
    assert "4 reused" in capsys.readouterr().out
    assert "`neural-dp`" in Path("results/leaderboard.md").read_text().partition("Published, for comparison")[2]
    assert {"results.csv", "summary.csv", "leaderboard.md", "suite.png"} <= {p.name for p in Path("results").iterdir()}


def test_a_factory_may_return_a_controller_a_rule_or_a_model_of_its_env(made_up):
    rounded = measured("greedy-rounded")["objective"]
    assert [measured(f"home_factories:{name}")["objective"] for name in ("rounded", "rule")] == [rounded] * 2
    row = measured("home_factories:model")
    assert row["bits_a_day"] != row["common_bits_a_day"]
    assert row["objective"] - row["common_objective"] == pytest.approx(
        0.3 * (row["bits_a_day"] - row["common_bits_a_day"]) / 24
    )
    assert make_task("homes", "fontana-6", seed=2).make_vec(3, levels=5).action_space.shape == (3, 5)


def test_a_controller_that_is_entered_as_a_factory_is_told_of_the_task(made_up):
    with pytest.raises(ValueError, match=r"no attribute 'trace'.*task\.household"):
        measured("home_factories:of_a_household")


@pytest.mark.parametrize(("name", "cause"), [("nothing", "must return a controller"), ("remembers", "changed while")])
def test_a_faulty_factory_has_no_score(name, cause, made_up):
    with pytest.raises(ValueError, match=f"home_factories:{name}: .*{cause}"):
        measured(f"home_factories:{name}")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"steps": 65536}, "no budget"),
        ({"ids": ["fontana-12"]}, "unknown id"),
        ({"agents": ["foresight"]}, "no score"),
        ({"agents": ["trained.npz"]}, "unknown agent"),
        ({"effort": -1}, "effort"),
        ({"ids": ["fontana-1"]}, "smgym data --from"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, cause, tmp_path, monkeypatch):
    monkeypatch.setenv("SMGYM_DATA", str(tmp_path))
    with pytest.raises(ValueError, match=cause):
        run_suite(track="homes", out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_figure_to_cite_floors_scores_and_counts_only_whole_seeds():
    homes, rows = scales.chosen_homes(None), []
    assert scales.chosen_homes(["development"]) == [f"fontana-{number}" for number in range(1, 6)]
    assert [int(name[8:]) for name in homes] == [6, 7, 8, 9, 10, 11, 13, 14, 16, 17]
    for seed, (place, name) in itertools.product(range(4), enumerate(homes)):
        score = -2.0 if place == 0 else 0.4 + 0.1 * seed
        figures = {"score": score, "common_score": score - 0.1, "bits_a_day": place, "net_cost": 100 + place}
        rows.append({"id": name, "seed": seed, **figures})
    rows = pd.DataFrame(rows[:-1]).assign(
        suite=2, track="homes", split="test", agent="a", greedy_net_cost=100, cpu_seconds=1
    )
    summary = summarise_homes(rows).iloc[0]
    expected = {
        "seeds": 3,
        "mean": 0.45,
        "common_mean": 0.36,
        "worst": -2,
        "bits_a_day": 4.5,
        "extra_cost_share": 0.045,
    }
    assert summary[list(expected)].to_dict() == pytest.approx(expected)
    assert summary["mean_high"] - 0.45 == pytest.approx(4.3027 * 0.09 / 3**0.5, rel=1e-4)
    # One home's mean is 0 and nine are 0.5, so the standard error is 0.05.
    assert summary["homes_error"] == pytest.approx(2.2622 * 0.05, rel=1e-4)
    table = homes_leaderboard(rows)[0]
    assert dict(zip(table.columns, table.rows[0], strict=True))["± over homes"] == "0.113"
    assert np.isnan(summarise_homes(rows[rows["seed"] < 2])["mean_low"][0])


def test_the_least_net_cost_is_that_of_a_search_over_whole_kwh():
    rng = np.random.default_rng(0)
    demand, solar, price = rng.integers(0, 4, 96), rng.integers(0, 3, 96), rng.uniform(0.5, 2, 24)
    home = home_of(demand, solar, 3, price=price, export_price=0.3, battery_kw=2, wear_cost=0.1, curtailment=False)
    charges = np.arange(4)
    gained, to_go = charges - charges[:, None], np.zeros(4)
    for slot in np.flatnonzero(home.trace.held_out)[::-1]:
        draw = demand[slot] - solar[slot] + gained
        cost = np.where(draw > 0, price[slot % 24], 0.3) * draw + 0.1 * (-gained).clip(0) - home.stored_value * gained
        to_go = np.where(abs(gained) <= 2, cost + to_go, np.inf).min(axis=1)
    assert least_held_out_net_cost(home) == pytest.approx(to_go.min())


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1), st.sampled_from(CONDITIONS))
def test_no_controller_gets_under_the_least_net_cost(seed, conditions):
    home = any_home(np.random.default_rng(seed), **conditions)
    least = least_held_out_net_cost(home)
    for played in foresight(home), self_consumption(home), play(home, RoundedGreedy(home)):
        assert played.net_cost(home)[home.trace.held_out].sum() >= least - 1e-6


@pytest.mark.parametrize(("minutes", "battery_kwh", "step"), [(60, 5, 1), (30, 5, 0.5), (60, 0.5, 0.4)])
def test_greedy_rounded_shows_the_feasible_multiple_nearest_0_with_or_without_foreknowledge(minutes, battery_kwh, step):
    options = {"battery_kwh": battery_kwh, "efficiency": 0.64, "export_price": 0.1, "slot_minutes": minutes}
    homes = [
        fit(random_home(12, minutes=30), model=False, foreknowledge=known, **options) for known in ("slot", "none")
    ]
    played, blind = (play(home, RoundedGreedy(home)) for home in homes)
    np.testing.assert_allclose(played.draw_kwh, blind.draw_kwh, atol=1e-9)
    net, stored = homes[0].trace.demand_kwh - homes[0].trace.solar_kwh, played.battery_before_kwh
    short, spare = (net - 0.8 * stored).clip(0), (-net - (battery_kwh - stored) / 0.8).clip(0)
    np.testing.assert_allclose(played.draw_kwh, step * (np.ceil(short / step) - np.ceil(spare / step)), atol=1e-9)


def test_a_replay_takes_greedy_rounded_by_name_and_agrees_with_the_track(made_up):
    found = replay(scales.public_household("fontana-1"), weights=[], heuristics=["greedy-rounded"], jobs=1)
    row = measured("greedy-rounded")
    for name in ("bits_a_day", "bits_a_day_error", "net_cost", "extra_cost_a_year"):
        assert found.table.loc["greedy-rounded", name] == pytest.approx(row[name])


def test_the_stored_ends_are_near_values_from_outside_the_project():
    ends = pd.DataFrame(scales.stored_scales()).T
    assert list(ends.index) == list(scales.SPLIT_OF)
    first = ends.iloc[:5]
    assert list(first["greedy_net_cost"].round()) == [441, 455, 284, 465, 363]
    assert list(first["rounded_net_cost"]) == pytest.approx([485, 488, 308, 494, 387], abs=1)
    np.testing.assert_allclose(first["rounded_bits_a_day"], [29.1, 27.1, 22.1, 26.0, 21.1], rtol=0.02)
    # Those are the held-out part of a plan for the whole year, which has no say in the charge that a week starts with.
    assert (first["least_net_cost"] / [412, 410, 259, 412, 316]).between(0.96, 1).all()


@needs_real_homes
def test_the_stored_ends_are_what_the_real_files_give(monkeypatch, tmp_path):
    monkeypatch.setenv("SMGYM_DATA", str(tmp_path))
    assert main(["data", "fontana-3", "--from", str(SHARED / "homes")]) == 0
    ends = scales.work_out_scale(scales.track_home("fontana-3"))
    assert ends == pytest.approx(scales.stored_scales()["fontana-3"], rel=2e-3)


def test_the_published_rows_are_on_the_stored_scale():
    for row in published_results("homes").itertuples():
        ends = scales.stored_scales()[row.id]
        assert row.objective == pytest.approx(ends["zero"] + row.score * (ends["one"] - ends["zero"]))
