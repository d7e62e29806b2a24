import errno
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.tree import DecisionTreeClassifier

from smgym import Scenario
from smgym.agents import load_policy
from smgym.baselines import make_baseline
from smgym.meters import fit, replay
from smgym.meters.controllers import tuning
from smgym.meters.controllers.heuristics import SteppingRule, greedy
from smgym.meters.home.playing import play
from tests.meters.homes import assert_physical, random_home

ODD_NAME = "=$\\oops{$"
QUICKLY = {"estimator": DecisionTreeClassifier(min_samples_leaf=20, random_state=0), "effort": 0.01, "jobs": 1}


@pytest.fixture(scope="module")
def outcome():
    meter = random_home(30, minutes=120)
    meter.frame.loc[14:17, "demand_kwh"] = np.nan
    meter.frame.loc[100, "demand_kwh"] = 20
    household = fit(meter, battery_kwh=6, unit_kwh=1, price={7: 0.3, 22: 0.1})
    policies = {ODD_NAME: make_baseline("greedy", household.scenario)}
    rules = ["greedy", "stepping-units"]
    return replay(household, weights=[0.9, 0], heuristics=rules, policies=policies, **QUICKLY)


def test_every_slot_of_every_controller_is_physical(outcome):
    assert outcome.masked["controller"].unique().tolist() == outcome.table.index.tolist()
    for name, run in outcome.masked.groupby("controller"):
        assert len(run) == 30 * 12 - 4
        columns = ["demand_kwh", "solar_kwh", "draw_kwh", "curtailed_kwh", "battery_before_kwh", "battery_kwh"]
        battery = outcome.household.battery
        assert_physical(
            battery._replace(capacity_kwh=0) if name == "pass-through" else battery, *run[columns].to_numpy().T
        )


def test_the_table_adds_up_the_held_out_slots(outcome):
    slots = outcome.masked[outcome.masked["held_out"]]
    price = slots["time"].dt.hour.map(lambda hour: 0.2 if hour == 6 else 0.3 if 8 <= hour < 22 else 0.1)
    sums = slots.assign(cost=price * slots["draw_kwh"]).groupby("controller", sort=False)[["draw_kwh", "cost"]].sum()
    assert outcome.table[["grid_kwh", "cost"]].to_numpy() == pytest.approx(sums.to_numpy())
    plain = slots[slots["controller"] == "pass-through"]
    assert plain["draw_kwh"].to_numpy() == pytest.approx((plain["demand_kwh"] - plain["solar_kwh"]).clip(lower=0))


def test_the_net_cost_charges_for_what_the_battery_loses(outcome):
    table = outcome.table
    used = table["grid_kwh"] - table["curtailed_kwh"] - table["stored_kwh"]
    assert used.to_numpy() == pytest.approx(used["pass-through"])
    mean_price = (15 * 0.3 + 9 * 0.1) / 24
    assert table["net_cost"].to_numpy() == pytest.approx(table["cost"] - mean_price * table["stored_kwh"])


def test_dp_hides_at_a_high_weight_and_saves_at_a_low_one(outcome):
    table = outcome.table
    assert table.loc["pass-through", "attacker_gain"] > 1
    assert table.loc["dp-0.9", "gain_share"] < 0.25
    assert table.loc["dp-0.9", "leakage"] < table.loc["dp-0", "leakage"]
    assert table["cost"].idxmin() == "dp-0"
    assert table.loc["pass-through", "verdict"] == "behind dp"
    assert table.loc["greedy", "bound_verdict"] == "behind dp"
    assert (
        table.loc["dp-0.9", "leakage_bound"] < table.loc["dp-0", "leakage_bound"] < table.loc["greedy", "leakage_bound"]
    )
    assert table.loc["dp-0.9", "missing_slots"] == 4
    assert table.loc["dp-0.9", "overridden_slots"] >= 1
    assert table.loc[["dp-0.9", ODD_NAME], "model_saw"].tolist() == ["training days", "all days"]


def test_the_common_bound_leaves_out_a_controllers_own_predictor(outcome):
    table = outcome.table
    helped = table["common_bound"] != table["leakage_bound"]
    assert list(table.index[~helped]) == ["pass-through", "greedy"]


def test_the_files_hold_the_results_and_names_stay_text(outcome, tmp_path):
    assert all(path.stat().st_size for path in outcome.save(tmp_path))
    assert pd.read_csv(tmp_path / "results.csv")["controller"].iloc[-1] == "'" + ODD_NAME
    assert pd.read_csv(tmp_path / "masked.csv")["draw_kwh"].to_numpy() == pytest.approx(outcome.masked["draw_kwh"])
    assert Scenario.load(tmp_path / "scenario.toml") == outcome.household.training_scenario
    assert load_policy(tmp_path / "dp-0.9.npz").scenario.privacy_weight == 0.9


def test_a_seed_gives_one_result(outcome):
    again = replay(outcome.household, weights=[0.9], heuristics=[], **QUICKLY)
    figures = ["cost", "attacker_gain", "leakage", "leakage_bound"]
    assert again.table.loc["dp-0.9", figures].tolist() == outcome.table.loc["dp-0.9", figures].tolist()


@pytest.fixture(scope="module")
def real():
    """Losses, export and no model. The rival is tuned on its grid alone."""
    options = {"efficiency": 0.8, "price": [1, 2], "export_price": 0.4, "net_load": True, "grid_kw": 1}
    household = fit(random_home(12, minutes=240), battery_kwh=3, model=False, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "_REFINEMENTS", ())
        patch.setattr(SteppingRule, "grid", lambda home: {"step_kwh": [0.01, 2.0]})
        rules, controllers = ["stepping", "foresight"], {"mine": lambda home: lambda slot: 0}
        return replay(
            household, weights=[0.9], heuristics=rules, controllers=controllers, learners=["neural-dp"], **QUICKLY
        )


def test_rivals_learners_and_own_controllers_need_no_model(real, tmp_path):
    table = real.table
    assert table.index.tolist() == ["pass-through", "stepping", "stepping-0.9", "foresight", "neural-dp-0.9", "mine"]
    assert table["kind"].tolist() == ["heuristic", "heuristic", "tuned", "bound", "learner", "controller"]
    assert table.loc["stepping-0.9", "setting"] == "step_kwh=2.0"
    assert table["bits_a_day"].to_numpy() == pytest.approx(6 * table["leakage_bound"])
    assert (table["leakage_bound_error"] > 0).all()
    assert table["trace_cost"].idxmin() == "foresight"
    assert len({"stepping", "stepping-0.9"} & set(real.shortlist)) == 1
    assert real.learned["neural-dp-0.9"].details == {"learner": "neural-dp", "seed": 0, "updates": 60}
    assert {path.name for path in real.save(tmp_path)} == {
        "results.csv",
        "masked.csv",
        "replay.png",
        "report.html",
        "neural-dp-0.9.npz",
    }


def test_moved_draws_and_the_grids_limit_are_counted_and_noted(real):
    mine = real.masked[real.masked["controller"] == "mine"]
    assert real.table.loc["mine", "moved_slots"] == np.count_nonzero(mine["draw_kwh"]) > 0
    assert real.table.loc["mine", "over_limit_slots"] == np.count_nonzero(mine["draw_kwh"] > 4) > 0
    assert ["draws of mine" in real.notes[0], "grid's limit" in real.notes[1]] == [True, True]


def test_the_conclusion_prices_a_year_against_self_consumption(real):
    home = real.household
    usual = play(home, greedy).net_cost(home)[home.trace.held_out].sum()
    extra = (real.table["net_cost"] - usual) / 4 * 365
    assert real.table["extra_cost_a_year"].to_numpy() == pytest.approx(extra)
    (named,) = [name for name in extra.index if f"under {name}," in real.conclusion]
    assert f"and {abs(extra[named]):,.0f} +/- " in real.conclusion


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"weights": [2]}, "privacy weight"),
        ({"weights": [0.5] * 99}, "limit"),
        ({"effort": 0}, "effort"),
        ({"jobs": 0}, "jobs"),
        ({"heuristics": ["steping"]}, "did you mean 'stepping'"),
        ({"learners": "none such"}, "unknown learner 'none such'"),
        ({"weights": "0.3"}, "must be a list"),
        ({"controllers": {"nill-0.3": print}}, "another controller"),
        ({"controllers": {"mine": 1}}, "function of the household"),
        ({"controllers": {"mine": lambda home: 1}}, "mine: its factory must return a function"),
        ({"controllers": {"mine": lambda home: lambda slot: np.nan}}, "mine: at 2024-03-04 00:00:00 .* nan"),
        ({"policies": {"greedy": None}}, "another controller"),
        ({"policies": {"mine": make_baseline("greedy")}}, "same options"),
    ],
)
def test_bad_options_are_refused(outcome, options, cause):
    with pytest.raises(ValueError, match=cause):
        replay(outcome.household, **options)


def test_no_users_code_changes_another_row_or_the_held_out_days():
    household = fit(random_home(6, minutes=240), battery_kwh=3, price=[1, 2], model=False)

    def vandal(home):
        for trace in (home.trace, household.trace):
            net = trace.demand_kwh
            net -= trace.solar_kwh
            trace.price[:] *= 3
            trace.held_out[:] = trace.present
        return lambda slot: 0.0

    def overwrite(trace, readings):
        trace.solar_kwh[:] = trace.price[:] = 9
        return 0 * readings

    vandal.reading_chances = overwrite
    options = {"weights": [], "heuristics": "greedy", **QUICKLY}
    after = {"mean": lambda home: lambda slot: home.trace.demand_kwh.mean()}
    alone = replay(household, controllers=after, **options).table
    assert alone.index.tolist() == ["pass-through", "greedy", "mean"]
    beside = replay(household, controllers={"vandal": vandal} | after, **options).table
    pd.testing.assert_frame_equal(beside.drop("vandal"), alone)


def test_a_replay_replaces_an_earlier_ones_files_as_a_set(outcome, real, tmp_path, monkeypatch):
    (tmp_path / "mine.npz").write_text("a user's")
    outcome.save(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with monkeypatch.context() as patch:
        patch.setattr(Figure, "savefig", Mock(side_effect=OSError(errno.ENOSPC, "No space left on device")))
        with pytest.raises(OSError, match=r"replay\.png"):
            real.save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
    written = real.save(tmp_path)
    assert set(tmp_path.iterdir()) == {*written, tmp_path / "mine.npz"}
