import base64
import itertools
import re

import numpy as np
import pytest
from sklearn.naive_bayes import GaussianNB

from smgym.meters import fit, replay
from smgym.meters.controllers import tuning
from smgym.meters.controllers.cost_only import CostOnly
from smgym.meters.controllers.foresight import foresight
from smgym.meters.home.playing import play
from smgym.meters.replaying import figure
from smgym.meters.replaying.jobs import ReplayJobs
from smgym.meters.replaying.wording import answer_of
from tests.meters.homes import home_of, meter_of, random_home

MARKUP = "<script>alert('$x^$')</script>"
QUICKLY = {"weights": [0.5], "estimator": GaussianNB(), "jobs": 1}
HOME = fit(random_home(30, minutes=180), battery_kwh=5, efficiency=0.81, price=[1, 3], export_price=0.2, model=False)


def two_levels(home):
    calls = itertools.count()  # a rule that could not be played twice as it is

    def rule(slot):
        assert next(calls) < 240
        return 3.0 if slot.battery_kwh < 2.5 else 0.0

    return rule


@pytest.fixture(scope="module")
def replayed():
    """The result, and its runs."""
    found, assess = [], ReplayJobs.assess
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ReplayJobs, "assess", lambda *args: found.append(assess(*args)) or found[0])
        rules = ["greedy", "greedy-rounded", "cost-only", "noise"]
        return replay(HOME, heuristics=rules, controllers={MARKUP: two_levels}, **QUICKLY), found[0][0]


def test_privacy_is_priced_from_the_cheapest_controller_and_not_from_self_consumption(replayed):
    table = replayed[0].table
    assert table.loc["cost-only", "setting"] == "look-ahead"
    assert table.loc["cost-only", "extra_cost_a_year"] < 0 == table.loc["cost-only", "privacy_cost_a_year"]
    beyond = (table["net_cost"] - table.loc["cost-only", "net_cost"]) / 10 * 365
    assert table["privacy_cost_a_year"].to_numpy() == pytest.approx(beyond)


def test_wear_and_waste_add_up_from_the_slots(replayed):
    result = replayed[0]
    for name, slots in result.masked[result.masked["held_out"]].groupby("controller"):
        emptied = (slots["battery_before_kwh"] - slots["battery_kwh"]).clip(lower=0).sum()
        surplus = (slots["solar_kwh"] - slots["demand_kwh"]).clip(lower=0)
        expected = emptied / 5 / 10 * 365, slots["curtailed_kwh"].sum() / slots["solar_kwh"].sum()
        expected += ((-slots["draw_kwh"] - surplus).clip(lower=0).sum(),)
        found = result.table.loc[name, ["cycles_a_year", "curtailed_share", "battery_export_kwh"]]
        assert tuple(found) == pytest.approx(expected, abs=1e-9)
    assert result.table["away_auc"].between(0, 1).all()


def test_the_look_ahead_rule_nears_foresight_when_every_day_is_alike():
    home = home_of(np.tile([0.0, 2, 1, 3], 18), capacity=2, price=np.tile([1.0, 1, 4, 4], 6), initial_kwh=0)
    ours, least = (played.net_cost(home)[:48].sum() for played in (play(home, CostOnly(home)), foresight(home)))
    assert least <= ours < 1.02 * least  # its draws lie on a grid


def test_the_choice_reads_no_held_out_figure_and_says_when_those_disagree(replayed):
    result, runs = replayed
    name = result.answer.recommended

    def spoiled(run):
        bound = run.assessment.bound._replace(bits=run.assessment.bound.bits + 20)
        return run._replace(assessment=run.assessment._replace(bound=bound))

    answer = answer_of(HOME, [spoiled(run) if run.row["controller"] == name else run for run in runs], result.rows, 0.5)
    assert answer.recommended == name
    assert "does not clearly hide more" in answer.conclusion
    assert "so the choice is not sure" in answer.conclusion


def test_a_lead_within_the_errors_is_called_so(replayed):
    result, runs = replayed
    (best,) = [run for run in runs if run.row["controller"] == result.answer.recommended]
    noise = np.random.default_rng(0).normal(0, 1, len(best.assessment.bound.bits))
    bound = best.assessment.bound._replace(bits=best.assessment.bound.bits + noise - noise.mean())
    twin = best._replace(
        row=best.row | {"controller": "twin"},
        played=best.played._replace(draw_kwh=best.played.draw_kwh + 1),
        assessment=best.assessment._replace(bound=bound),
    )
    rows = [result.rows[0], *(result.table.loc[best.row["controller"]].to_dict() | run.row for run in (best, twin))]
    assert "lead over twin is within the errors" in answer_of(HOME, [runs[0], best, twin], rows, 0.5).conclusion


@pytest.mark.parametrize(("caught", "area", "warned"), [(0.2, 0.87, True), (0.2, 0.55, False), (1, 0.99, False)])
def test_few_trips_spotted_beside_a_large_area_is_not_passed_off_as_safety(replayed, caught, area, warned):
    result, runs = replayed
    rows = [row | {"away_caught": caught, "away_auc": area} for row in result.rows]
    trips = answer_of(HOME, runs, rows, 0.5).still_seen[0]
    assert (f"which is which {area:.0%} of the time" in trips) == warned


def test_the_answer_states_the_tariff_and_that_its_year_is_scaled_up(replayed):
    conditions = " ".join(replayed[0].answer.conditions)
    assert "costs 1 to 3 (--price)" in conditions
    assert "like these 30 days" in conditions


def test_what_leaks_more_than_the_bare_meter_is_not_called_privacy():
    household = fit(meter_of(np.random.default_rng(0).integers(1, 3, 144) / 2), battery_kwh=5, model=False)
    rng = np.random.default_rng(0)
    noisy = {"noisy": lambda home: lambda slot: slot.demand_kwh + rng.normal(0, 0.1)}
    result = replay(household, heuristics=[], controllers=noisy, **QUICKLY)
    assert result.answer.recommended is None
    assert "puts no price on privacy" in result.conclusion


def test_a_controllers_own_predictor_counts_on_the_training_days():
    home = home_of(np.ones(144), capacity=1e4, initial_kwh=5e3)
    played = play(home, lambda slot: dict.fromkeys(np.arange(200) / 100, 1 / 200))
    assert tuning.training_score(home, played).bits > 1
    assert tuning.training_score(home, played, played.probability).bits < 0.05


def test_the_figure_draws_the_row_that_the_sentence_names(replayed):
    result = replayed[0]
    assert f"under {result.answer.recommended}," in result.conclusion
    titles = [panel.get_title("left") for panel in result.figure().axes]
    assert f"The meter under {figure.plain_text(result.answer.recommended)}" in titles


def test_the_report_needs_no_network_keeps_text_as_text_and_can_be_shared(replayed, tmp_path):
    pages = {}
    for shareable in (False, True):
        replayed[0].save(tmp_path, shareable_report=shareable)
        pages[shareable] = page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert "&lt;script&gt;" in page
        assert not re.search("<script|https?:|<link", page)
        assert page.index("The cost of privacy") < page.index("<img") < page.index("What was assumed")
    pictures = {
        key: [base64.b64decode(one) for one in re.findall('base64,([^"]+)', page)] for key, page in pages.items()
    }
    assert [len(found) for found in pictures.values()] == [3, 1]
    assert not any(b"<script" in picture for picture in pictures[False])
    assert ["true demand" in page for page in pages.values()] == [True, False]
    assert [any(b"<!-- kW -->" in picture for picture in found) for found in pictures.values()] == [True, False]
