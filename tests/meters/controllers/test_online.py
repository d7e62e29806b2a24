import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smgym import Scenario
from smgym.baselines.simple_rules import Greedy, PassThrough
from smgym.meters import Controller, fit
from smgym.meters.controllers.agent_rule import AgentRule
from smgym.meters.controllers.quantiser import quantise
from smgym.meters.home.battery import make_battery
from smgym.meters.home.playing import play
from smgym.model import belief
from smgym.model.actions import action_from_moves
from smgym.model.observations import parse
from smgym.model.scenario import model_of
from tests.meters.homes import assert_physical, meter_of, random_home
from tests.scenarios import small_scenarios

ENERGY = st.one_of(st.floats(0, 3), st.floats(0, 40), st.sampled_from([0, 0.5, 1]))
POWER = st.one_of(st.none(), st.floats(0.01, 5))
NOON = datetime.time(12)


class RandomKernels:
    """Also keeps what it is shown, and counts slots in its memory."""

    observe_last_draw = True

    def __init__(self, scenario):
        self.scenario, self.rng, self.calls = scenario, np.random.default_rng(0), []

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        self.calls.append((parse(model_of(self.scenario), observation), state, bool(episode_start[0])))
        return self.rng.uniform(-1.5, 1.5, (1, model_of(self.scenario).n_actions)), (state or 0) + 1


@given(
    small_scenarios(),
    st.lists(st.tuples(st.integers(0, 23), ENERGY | st.just(np.nan), ENERGY), min_size=20, max_size=150),
    st.floats(0.05, 3),
    st.floats(0, 2),
    st.fixed_dictionaries({"battery_kw": POWER, "grid_kw": POWER, "efficiency": st.sampled_from([1, 0.81])}),
)
def test_any_agent_on_any_trace_is_physical(scenario, slots, unit, spare, options):
    capacity, agent = (scenario.battery_capacity + spare) * unit / options["efficiency"] ** 0.5, RandomKernels(scenario)
    controller = Controller(agent, unit_kwh=unit, battery_kwh=capacity, seed=0, **options)
    draw, after, curtailed = np.array([controller.step(datetime.time(h), *energy) for h, *energy in slots]).T
    _, demand, solar = np.array(slots).T
    missing = np.isnan(demand)
    demand[missing] = solar[missing] = 0
    battery = make_battery(capacity, 24 / model_of(scenario).period, exports=scenario.export_max > 0, **options)
    assert_physical(battery, demand, solar, draw, curtailed, np.append(capacity, after[:-1]), after)
    assert controller.counts["missing"] == missing.sum()
    assert [seen.beliefs.sum() for seen, *_ in agent.calls] == pytest.approx([1] * len(agent.calls), abs=1e-5)


@pytest.mark.parametrize(
    "options",
    [{}, {"export_price": 0.3, "efficiency": 0.9}, {"export_price": 0.3, "efficiency": 0.9, "net_load": True}],
    ids=["lossless", "export", "net load"],
)
def test_the_meter_shows_whole_units_and_the_agent_is_obeyed(options):
    meter = random_home(12)
    household = fit(meter, battery_kwh=3, unit_kwh=0.5, **options)
    controller = household.controller(RandomKernels(household.scenario), seed=0)
    draws = np.array([controller.step(*slot).draw_kwh for slot in meter.frame.itertuples(index=False)])
    assert draws / household.unit_kwh == pytest.approx(np.rint(draws / household.unit_kwh), abs=1e-12)
    assert (draws.min() < 0) == bool(options)
    assert controller.counts["overridden"] <= 0.03 * len(draws)
    assert controller.counts["impossible"] == controller.counts["clock_jump"] == 0

    rule = AgentRule(RandomKernels(household.scenario), household.scenario, 0.5, household.battery, seed=0)
    assert play(household, rule, seed=0).draw_kwh == pytest.approx(draws)


def test_a_reading_that_no_state_allows_counts_as_the_nearest_that_one_does():
    """The grid could give 2 units, but with no charging the model never draws more than 1."""
    agent = RandomKernels(Scenario(battery_capacity=1, recharge_prob=0, grid_max=2, charge_limit=0))
    controller = Controller(agent, unit_kwh=1, battery_kwh=1, seed=0)
    assert controller.step(datetime.time(0), 4, 0).draw_kwh > 2
    controller.step(datetime.time(1), 0, 0)
    # A draw of 1 from a full battery leaves it full.
    assert agent.calls[1][0].beliefs[0] == pytest.approx([0, 0, 0.5, 0.5])


def test_the_belief_follows_the_readings_that_were_shown():
    demand = np.random.default_rng(0).uniform(0, 2, 96)
    demand[10::9] = 6
    home = fit(meter_of(demand), battery_kwh=4, model=False)
    agent = RandomKernels(Scenario(battery_capacity=3, demand=[0.4, 0.3, 0.3], renewable=[1]))
    rule, model = AgentRule(agent, agent.scenario, 1, home.battery, seed=0, record=True), model_of(agent.scenario)
    readings = play(home, rule).reading_kwh
    assert rule.counts["overridden"] >= 5
    assert rule.counts["impossible"] == 0

    beliefs, context = model.start_belief[None], np.zeros(1, int)
    for (seen, *_), kernel, reading in zip(agent.calls, rule.kernels, readings, strict=False):
        assert seen.beliefs == pytest.approx(beliefs, abs=1e-4)
        action = action_from_moves(model, kernel)[None]
        beliefs = belief.update(model, beliefs, context, action, np.array([min(int(reading), 2)]), context)


def test_the_controller_sees_the_levels_that_the_fit_sees():
    demand = np.random.default_rng(0).uniform(0, 2, 300)
    demand[100] = 5
    agent = PassThrough(Scenario(battery_capacity=6, demand=[0.25] * 4, renewable=[1]))
    controller = Controller(agent, unit_kwh=1, battery_kwh=7)
    draws = [controller.step(NOON, used).draw_kwh for used in demand]
    assert draws == quantise(demand, np.zeros(300), 3, 0)[0].tolist()
    assert (controller.counts["above_top"], controller.counts["overridden"]) == (1, 0)


def test_the_agent_gets_its_memory_the_last_draw_and_the_context():
    agent = RandomKernels(Scenario(price=[1, 2], renewable=[0.5, 0.5]))
    controller = Controller(agent, unit_kwh=1, battery_kwh=2, seed=0)
    draws = [
        controller.step(datetime.time(hour), 1, solar).draw_kwh for hour, solar in ((0, 0), (12, 0), (0, 0), (12, 1))
    ]
    seen, memory, starts = zip(*agent.calls, strict=True)
    assert [s.contexts[0] for s in seen] == [0, 2, 0, 3]
    assert [s.last_draws[0] for s in seen] == [0, *draws[:-1]]
    assert (memory, starts) == ((None, 1, 2, 3), (True, False, False, False))


def test_draws_are_sampled_from_the_kernel():
    class Uniform(Greedy):
        def _act(self, seen, state, episode_starts):
            return np.zeros((1, self._model.n_actions)), None

    # With a battery of 1 and this kernel, each slot is a coin toss between the two levels where both are feasible.
    controller = Controller(Uniform(Scenario(battery_capacity=1, recharge_prob=0)), unit_kwh=1, battery_kwh=1, seed=0)
    stored = np.array([controller.step(NOON, slot % 2).battery_kwh for slot in range(2000)])
    assert stored[1::2][stored[::2] == 1].mean() == pytest.approx(0.5, abs=0.06)
    assert stored[2::2][stored[1:-1:2] == 0].mean() == pytest.approx(0.5, abs=0.08)


def test_surprises_are_survived_and_counted():
    agent = Greedy(Scenario(battery_capacity=1, demand=[[1, 0], [1, 0]], renewable=[1], price=[1] * 24))
    controller = Controller(agent, unit_kwh=1, battery_kwh=1)
    slots = [(0, 0), (1, 1), (2, None), (3, 0), (3, 0), (4, 9.5)]
    flows = [controller.step(datetime.time(hour), demand) for hour, demand in slots]
    assert [flow.draw_kwh for flow in flows] == [0, 0, 0, 0, 0, 10]
    assert controller.counts == {"missing": 1, "clock_jump": 1, "above_top": 1, "impossible": 4, "overridden": 1}


def test_bad_input_is_refused_and_changes_nothing():
    agent = Greedy(Scenario())
    with pytest.raises(ValueError, match="less than the scenario's 2 units"):
        Controller(agent, unit_kwh=1, battery_kwh=1.5)
    with pytest.raises(ValueError, match="another shape"):
        Controller(agent, Scenario(battery_capacity=3), unit_kwh=1, battery_kwh=5)
    controller = Controller(agent, unit_kwh=1, battery_kwh=3)
    for slot, cause in (((NOON, -1), "demand_kwh"), ((NOON, 1, np.inf), "solar_kwh"), ((12, 1), "time")):
        with pytest.raises(ValueError, match=cause):
            controller.step(*slot)
    assert controller.step(NOON, 1) == (0, 2, 0)
