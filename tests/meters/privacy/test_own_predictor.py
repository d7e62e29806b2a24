import dataclasses

import numpy as np
import pytest

from smgym.meters.home.battery import make_battery
from smgym.meters.home.home import Home
from smgym.meters.home.trace import make_trace
from smgym.meters.replaying.contenders import Contender
from smgym.meters.replaying.runs import play_contender
from tests.meters.homes import random_home

HOME = Home(make_trace(random_home(9, minutes=120)), make_battery(1000, 2, initial_kwh=500))


def with_predictor(predict, home=HOME):
    def coin(household):
        return lambda slot: {0: 0.5, 2: 0.5}

    coin.reading_chances = predict
    return play_contender(home, Contender("mine", "controller", "mine", coin, {}), 0)[0]


def test_the_true_distribution_passes_and_leaves_no_bound():
    assert with_predictor(lambda trace, readings: 0.5 * np.isin(readings, (0, 2)))["own_bound"] == 0


@pytest.mark.parametrize(
    ("predict", "cause"),
    [
        (lambda trace, readings: np.full(len(readings), 0.9), "add up to 1.8"),
        (lambda trace, readings: 0.5 - np.roll(readings, -1) / 8, "depend on the reading"),
        (lambda trace, readings: np.ones(3), "a probability for each"),
    ],
)
def test_a_predictor_that_would_break_the_bound_is_refused(predict, cause):
    with pytest.raises(ValueError, match=f"cannot replay mine: .*{cause}"):
        with_predictor(predict)


@pytest.mark.parametrize("net_load", [False, True])
def test_a_predictor_is_shown_only_what_is_public(net_load):
    home, shown = Home(dataclasses.replace(HOME.trace, net_load=net_load), HOME.battery), []
    with_predictor(lambda trace, readings: shown.append(trace) or 0 * readings, home)
    assert {(trace.demand_kwh.any(), trace.solar_kwh.any()) for trace in shown} == {(False, not net_load)}
    assert np.array_equal(shown[0].training, HOME.trace.training)
