import stat

import pytest

from smgym.meters import fit, replay
from smgym.meters.replaying import jobs
from tests.meters.homes import random_home

OPTIONS = {"weights": [0.5], "heuristics": ["greedy"], "effort": 0.002, "jobs": 1}


def home(**options):
    return fit(random_home(6, minutes=240), **{"battery_kwh": 3, "unit_kwh": 1.5} | options)


def stop_at(last):
    def progress(done, total):
        if done == last:
            raise KeyboardInterrupt

    return progress


@pytest.fixture
def played(monkeypatch):
    """The names of the contenders that get played."""
    names, play = [], jobs.play_contender
    monkeypatch.setattr(jobs, "play_contender", lambda *args: names.append(args[1].name) or play(*args))
    return names


def test_a_stopped_replay_goes_on_where_it_was_in_a_private_store(tmp_path, played):
    store = tmp_path / "store"
    with pytest.raises(KeyboardInterrupt):
        replay(home(), store=store, progress=stop_at(2), **OPTIONS)
    resumed = replay(home(), store=store, **OPTIONS)
    assert played == ["dp-0.5", "pass-through", "greedy", "greedy", "look-ahead"]  # the last two for cost-only
    assert {stat.S_IMODE(path.stat().st_mode) for path in (store, *store.iterdir())} == {0o700, 0o600}
    unstopped = replay(home(), **OPTIONS)
    assert resumed.rows == unstopped.rows
    assert resumed.masked.equals(unstopped.masked)
    assert resumed.policies["dp-0.5"].scenario.privacy_weight == 0.5


@pytest.mark.parametrize(
    ("household", "options"), [({"price": 2}, {}), ({"efficiency": 0.9}, {}), ({}, {"seed": 1}), ({}, {"fresh": True})]
)
def test_nothing_is_reused_for_another_home_or_seed_or_when_fresh(tmp_path, played, household, options):
    bare = OPTIONS | {"heuristics": [], "store": tmp_path}
    for changes, more in (({}, {}), (household, options)):
        with pytest.raises(KeyboardInterrupt):
            replay(home(model=False, **changes), progress=stop_at(1), **bare, **more)
    assert played == ["pass-through"] * 2
