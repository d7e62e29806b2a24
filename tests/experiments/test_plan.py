import pytest

from smgym import Scenario
from smgym.baselines import BASELINES, BOUNDS, why_not
from smgym.experiments.plan import Choices, make_plan
from tests.scenarios import HOUSEHOLD

MARKOV = Scenario(renewable=[[0.9, 0.1], [0.4, 0.6]], privacy_weight=0.3)


def plan(scenario=None, sweep=None, values=None, frontier=True, **choices):
    defaults = Choices(agents=None, ids=None, seeds=1, steps=None, effort=None, quick=False)
    return make_plan(scenario, sweep, values, defaults._replace(**choices), frontier=frontier)


def points(sweep):
    return [getattr(job.scenario, sweep.field) for job in sweep.certificates]


def test_the_default_is_the_papers_experiment():
    default = plan()
    assert points(default.main) == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
    assert {job.entrant.spec for job in default.main.rows} == {*BASELINES, *BOUNDS, "ppo", "ppo-tuned", "ppo-stock"}
    assert len(default.main.rows) == 9 * 14
    assert {job.scenario.recharge_prob for job in default.frontier.rows} == {0.2}
    assert all(job.entrant.kind == "baseline" for job in default.frontier.rows)
    assert not default.notes


def test_a_quick_run_still_trains():
    assert any(job.entrant.spec == "ppo" and job.steps for job in plan(quick=True).main.rows)


def test_a_given_scenario_is_honoured():
    own = Scenario(battery_capacity=3, recharge_prob=0.35)
    assert {job.scenario for job in plan(own).main.rows} == {own}
    assert len(points(plan(own, sweep="recharge-prob").main)) == 9

    swept = plan(MARKOV)
    assert swept.main.field == "privacy_weight"
    assert 0.3 in points(swept.main)
    assert "own value, 0.3" in swept.notes[0]
    assert swept.frontier is None


def test_what_does_not_apply_is_left_out_with_a_note_or_refused_by_name():
    reason = why_not("tp", MARKOV)
    default = plan(MARKOV)
    assert "tp" not in {job.entrant.spec for job in default.main.rows}
    assert any(note.startswith("tp is left out") and reason in note for note in default.notes)
    with pytest.raises(ValueError, match="tp cannot be run") as refusal:
        plan(MARKOV, agents=["dp", "tp"])
    assert reason in str(refusal.value)

    partly = plan(agents=["tp"], values=[0, 0.5])
    assert [job.scenario.recharge_prob for job in partly.main.rows] == [0.5]
    assert partly.notes[0].startswith("tp is left out at recharge_prob 0:")


def test_only_learners_are_repeated_over_seeds():
    rows = plan(agents=["ppo", "greedy", "greedy"], values=[0.5, 0.5], seeds=3).main.rows
    assert [(job.entrant.spec, job.seed) for job in rows] == [("ppo", 0), ("ppo", 1), ("ppo", 2), ("greedy", 0)]


def test_a_large_scenario_gets_no_extra_frontier():
    large = plan(HOUSEHOLD, agents=["dp"], values=[0.5])
    assert large.frontier is None
    assert "frontier" in large.notes[0]


def test_a_large_id_is_solved_only_for_dp_or_a_chosen_effort():
    spared = plan(HOUSEHOLD, agents=["greedy"], values=[0.3, 0.5])
    assert (points(spared.main), list(spared.main.stored)) == ([0.3], [HOUSEHOLD])
    assert spared.notes == ["the certificate at privacy_weight 0.5 is the stored one"]
    assert points(plan(HOUSEHOLD, agents=["dp"], values=[0.5]).main) == [0.5]
    assert points(plan(HOUSEHOLD, agents=["greedy"], values=[0.5], effort=2).main) == [0.5]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"agents": "dp"}, "must be a list"),
        ({"agents": [object()]}, "give each agent as"),
        ({"values": 0.5}, "must be a list"),
        ({"values": [0.5] * 2000}, "from 1 to 1,000"),
        ({"seeds": 1000}, "past the limit"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(ValueError, match=cause):
        plan(**options)
