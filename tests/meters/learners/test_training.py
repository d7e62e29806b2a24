import numpy as np
import pytest
import torch

from smgym.meters import fit
from smgym.meters.learners import learn
from smgym.meters.learners.pairs import Calendar
from smgym.meters.learners.soft_values import charge_at, stretched
from tests.meters.homes import assert_physical, meter_of
from tests.meters.learned import bits_and_play, rough_home


def test_neural_dp_hides_most_of_a_coin_flip_and_no_more_than_is_possible():
    """Of demand that is 0 or 1 kWh, a battery of 3 kWh leaks at least 0.208 bits (Li, Khisti and Mahajan)."""
    home = fit(meter_of(np.random.default_rng(0).integers(2, size=24 * 300)), battery_kwh=3, model=False)
    bits, _ = bits_and_play(home, learn(home, privacy_weight=1, effort=0.05))
    assert 0.208 < bits[home.trace.held_out].mean() < 0.4


def test_at_a_weight_of_0_neural_dp_buys_when_it_is_cheap():
    home = fit(meter_of(np.full(90, 1.0), minutes=240), battery_kwh=4, price=[1, 3], model=False)
    _, played = bits_and_play(home, learn(home, privacy_weight=0, effort=0.02))
    assert played.net_cost(home)[home.trace.held_out].mean() < 1.1  # 1 at best, and 2 with no battery


@pytest.mark.parametrize("learner", ["neural-dp", "ppo"])
def test_one_seed_gives_one_controller_whatever_the_held_out_days_hold(learner, tmp_path):
    home, calls, state = rough_home(), [], torch.get_rng_state()
    for name, made in (("one", home), ("other", rough_home(changed=home.trace.held_out))):
        learn(made, learner, effort=0.002, progress=lambda *call: calls.append(call)).save(tmp_path / name)
    assert (tmp_path / "one").read_bytes() == (tmp_path / "other").read_bytes()
    assert calls[-1][0] == calls[-1][1] > calls[0][0]
    assert (torch.get_rng_state() == state).all()


@pytest.mark.parametrize(
    "options", [{}, {"net_load": True}, {"battery_kw": 0.001}, {"grid_kw": 0.2, "export_kw": 0.1, "held_out": "last"}]
)
def test_its_draws_are_feasible_and_its_predictor_sees_nothing_private_or_later(options):
    home = rough_home(**options)
    trace, controller = home.trace, learn(home, effort=0.002)
    bits, played = bits_and_play(home, controller)
    assert np.isfinite(bits[trace.present]).all()
    assert not played.moved.any()
    flows = (played.draw_kwh, played.curtailed_kwh, played.battery_before_kwh, played.battery_kwh)
    assert_physical(home.battery, *(kwh[trace.present] for kwh in (trace.demand_kwh, trace.solar_kwh, *flows)))

    slots, readings = np.arange(len(bits)), played.reading_kwh
    other = rough_home(changed=trace.present if trace.net_load else slots > 50, **options).trace
    other.demand_kwh[:] *= 2
    changed = controller.reading_chances(other, readings + (slots > 50))
    np.testing.assert_equal(changed[:51], controller.reading_chances(trace, readings)[:51])
    shown = (np.where(slots == 50, level, readings) for level in controller.levels_kwh)
    assert 0.5 < sum(controller.reading_chances(trace, readings)[50] for readings in shown) < 1


def test_another_days_prices_are_those_of_the_same_time_of_day():
    calendar = Calendar(np.array([0, 8, 16, 0, 16, 0, 8, 16]))  # the second day has a gap
    places = np.arange(8)
    assert calendar.days_later(places, 1).tolist() == [3, 6, 4, 5, 7, 0, 1, 2]
    assert calendar.days_later(calendar.days_later(places, 5), -5).tolist() == places.tolist()


def test_the_stretched_charge_has_its_inverse():
    np.testing.assert_allclose(charge_at(stretched(np.linspace(0, 1, 9))), np.linspace(0, 1, 9), atol=1e-12)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"learner": "dp"}, "unknown learner"), ({"effort": 0}, "effort"), ({"privacy_weight": -1}, "privacy_weight")],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        learn(rough_home(), **options)
