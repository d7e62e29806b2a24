import numpy as np
import pytest

from smgym.meters.home.playing import play
from tests.meters.homes import home_of


def test_losses_limits_and_the_bill_follow_a_worked_example():
    options = {"battery_kw": 2, "efficiency": 0.64, "export_kw": 1, "wear_cost": 0.1, "initial_kwh": 2}
    home = home_of([3, 0, 0, 0], [0, 5, 5, 0], 3, price=2, export_price=0.5, **options)
    seen = []
    played = play(home, lambda slot: seen.append(slot) or -9)
    assert [slot.least_draw_kwh for slot in seen[:4]] == pytest.approx([1.4, -1, -1, -1])
    assert [slot.most_draw_kwh for slot in seen[:4]] == pytest.approx([4.25, 2, 1.75, 0])
    assert played.battery_kwh[:4] == pytest.approx([0, 1.6, 3, 1.75])
    assert played.curtailed_kwh[:4] == pytest.approx([0, 2, 2.25, 0])
    assert played.loss_kwh[:4] == pytest.approx([0.4, 0.4, 0.35, 0.25])
    assert played.cost[:4] == pytest.approx([2.96, -0.5, -0.5, -0.4])
    assert played.net_cost(home)[0] == pytest.approx(2.96 + 2 * 0.8 * 2)
    assert played.moved.all()


def test_demand_past_the_grids_limit_is_met():
    played = play(home_of([4, 4, 1], capacity=2, grid_kw=2.5), lambda slot: 9.0)
    assert played.draw_kwh[:3].tolist() == [2.5, 3.5, 2.5]


def test_the_battery_rests_in_a_gap_and_the_rule_is_not_called():
    seen = []
    played = play(home_of([1, np.nan, 1], capacity=2), lambda slot: seen.append(slot) or 0.25)
    assert np.isnan(played.draw_kwh[1])
    assert (seen[1].time.hour, seen[1].battery_kwh, seen[1].last_draw_kwh) == (2, 1.25, 0.25)


def test_the_probability_is_that_of_the_reading_shown():
    home = home_of(np.ones(2000), np.ones(2000), capacity=0)
    played = play(home, lambda slot: {-1: 0.1, 0: 0.1, 0.4999: 0.05, 0.5003: 0.25, 0.7: 0, 2: 0.25, np.inf: 0.25})
    assert set(played.reading_kwh) == {0, 0.5, 1}
    for reading, chance in ((0, 0.2), (0.5, 0.3), (1, 0.5)):
        shown = played.reading_kwh == reading
        assert played.probability[shown] == pytest.approx(chance)
        assert shown.mean() == pytest.approx(chance, abs=0.03)
    assert played.moved.mean() == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (np.nan, "nan for a draw"),
        (None, "None for a draw"),
        ("1", "for a draw"),
        ([1, 2], "for a draw"),
        ({np.nan: 1}, "nan for a draw"),
        ({1: np.nan}, "nan for a probability"),
        ({}, "add up to 1"),
        ({0: 0.5, 1: 0.6}, "add up to 1"),
        ({0: 1.5, 1: -0.5}, "0 or more"),
        ({0: np.inf}, "add up to 1"),
    ],
)
def test_a_bad_answer_is_refused_with_its_time(answer, cause):
    with pytest.raises(ValueError, match=f"2024-03-04 00:00.*{cause}"):
        play(home_of([1]), lambda slot: answer)
