import itertools
import math

import numpy as np
import pytest

from smgym.meters import fit
from smgym.meters.controllers import tuning
from smgym.meters.controllers.sticky import Sticky
from smgym.meters.home.playing import play
from tests.meters.homes import CONDITIONS, any_home, home_of, random_home

DEMAND, PRICE = [0, 2, 1, 3, 0, 0], [1, 3, 1, 2, 4, 1]


def least_mean_cost(change_cost, slots=1200):
    """Search every sequence of whole draws with a battery of 2, slot by slot, over a long horizon."""
    costs = {(2, 0): 0.0}
    for demand, price in itertools.islice(itertools.cycle(zip(DEMAND, PRICE, strict=True)), slots):
        later = {}
        for ((stored, last), cost), draw in itertools.product(costs.items(), range(6)):
            if 0 <= (left := stored + draw - demand) <= 2:
                total = cost + price * draw + change_cost * (draw != last)
                later[left, draw] = min(later.get((left, draw), math.inf), total)
        costs = later
    return min(costs.values()) / slots


@pytest.mark.parametrize("foreknowledge", ["slot", "none"])
@pytest.mark.parametrize("change_cost", [0.1, 2.5, 30])
def test_it_is_optimal_where_every_day_is_the_same(change_cost, foreknowledge):
    home = home_of(DEMAND * 16, capacity=2, price=PRICE * 4, foreknowledge=foreknowledge)
    played = play(home, Sticky(home, step_kwh=1, change_cost=change_cost))
    costs = played.cost[24:72] + change_cost * (np.diff(played.draw_kwh[23:72]) != 0)
    assert costs.mean() == pytest.approx(least_mean_cost(change_cost), rel=0.01)


@pytest.mark.parametrize("conditions", CONDITIONS)
def test_it_plays_any_home_and_reads_no_held_out_day(conditions):
    for seed in range(3):
        home = any_home(np.random.default_rng(seed), **conditions)
        rule = Sticky(home, step_kwh=0.7, change_cost=1)
        assert np.isfinite(play(home, rule).cost[home.trace.present]).all()
    meter = random_home(6, minutes=120)
    home = fit(meter, battery_kwh=3, export_price=0.3, model=False, **conditions)
    meter.frame.loc[home.trace.held_out, ["demand_kwh", "solar_kwh"]] *= 7
    other = fit(meter, battery_kwh=3, export_price=0.3, model=False, **conditions)
    first, second = (play(home, Sticky(seen, step_kwh=0.7, change_cost=1)).draw_kwh for seen in (home, other))
    np.testing.assert_array_equal(first, second)


def test_a_tuned_step_of_self_consumption_is_coarser_for_privacy(monkeypatch):
    monkeypatch.setattr(tuning, "_REFINEMENTS", ())
    home = fit(random_home(12, minutes=120), battery_kwh=3, efficiency=0.8, model=False)
    cheap, private = (dict(setting) for setting in tuning.tune(home, "greedy-coarse", [0, 1], seed=0).values())
    assert cheap["step_kwh"] < private["step_kwh"]
