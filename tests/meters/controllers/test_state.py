import copy
import dataclasses
import functools

import numpy as np
import pytest

from smgym.baselines import make_baseline
from smgym.meters import fit
from smgym.meters.controllers.agent_rule import AgentRule
from smgym.meters.controllers.heuristics import Nill, SteppingRule
from smgym.meters.home.playing import play
from smgym.meters.learners import load_controller
from tests.meters.homes import random_home
from tests.meters.learned import STORED


def agent_rule(home):
    return AgentRule(make_baseline("best-effort", home.scenario), home.scenario, home.unit_kwh, home.battery, 0)


@pytest.mark.parametrize(
    "factory",
    [
        functools.partial(SteppingRule, step_kwh=1.0, variant="lc"),
        functools.partial(Nill, margin_kwh=0.2, recovery_kwh=2.0),
        agent_rule,
        load_controller(STORED / "neural-dp.npz"),
        load_controller(STORED / "ppo.npz"),
    ],
)
def test_a_new_rule_with_an_old_ones_state_goes_on_as_that_would(factory):
    home = fit(random_home(4, minutes=120), battery_kwh=3, unit_kwh=0.75)
    rule = factory(home)

    def reborn_in_every_slot(slot):
        nonlocal rule
        state, rule = copy.deepcopy(rule.state), factory(home)
        for value in (vars(state) if dataclasses.is_dataclass(state) else state).values():
            assert isinstance(value, int | float | str | list | np.ndarray | None)
        rule.state = state
        return rule(slot)

    np.testing.assert_array_equal(play(home, reborn_in_every_slot).draw_kwh, play(home, factory(home)).draw_kwh)
