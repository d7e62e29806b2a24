import hashlib
from pathlib import Path

import gymnasium as gym
import pytest

import smgym.evaluation
from smgym import Scenario
from smgym.baselines import solve
from smgym.experiments import stored_certificate
from smgym.experiments.suite.tasks import short_name
from smgym.experiments.tracks.certify import certify
from smgym.experiments.tracks.definition import track_named, track_names
from smgym.experiments.tracks.drawn import drawn_fields


def test_the_second_version_never_changes():
    content = Path(smgym.evaluation.__file__).with_name("ladder-2.json").read_bytes().replace(b"\r\n", b"\n")
    assert hashlib.sha256(content).hexdigest()[:16] == "1a78d5e5ace3504d"


@pytest.mark.parametrize("name", track_names())
def test_each_id_is_registered_and_each_gap_is_under_a_hundredth_of_its_scale(name):
    track = track_named(name)
    assert track.budgets == (65_536, 524_288)
    for family in track.families.values():
        assert gym.make(family.id).unwrapped.scenario == family.scenario
        assert stored_certificate(family.id).lower > 0
    for scale in (point.scale for point in track.points):
        assert 0 <= scale.upper - scale.lower < 0.01 * (scale.uniform - scale.lower)


def test_each_family_has_four_points_inside_its_ranges_and_two_outside():
    for family in track_named("transfer").families.values():
        scaled = [family.options.scaled_values(point.scale.scenario) for point in family.points]
        assert [bool(((values > 0) & (values < 1)).all()) for values in scaled] == [True] * 4 + [False] * 2
        name = short_name(family.id)
        assert [point.column for point in family.points] == [f"{name} inside"] * 4 + [f"{name} outside"] * 2


def test_the_drawn_ids_are_those_of_the_generator():
    families = track_named("control").families
    drawn = {env_id: Scenario(**fields) for env_id, fields in drawn_fields().items()}
    assert drawn == {env_id: families[env_id].scenario for env_id in list(families)[6:]}
    assert max(scenario.battery_capacity for scenario in drawn.values()) >= 20


def test_a_short_fresh_solve_agrees_with_the_new_certificates():
    for point in [*track_named("control").points[6:], *track_named("transfer").points[4::6]]:
        fresh = solve(point.scale.scenario, tolerance=0.01, effort=0.005)
        assert fresh.lower <= point.scale.upper
        assert point.scale.lower <= fresh.upper


def test_the_command_reproduces_a_point():
    scale = track_named("transfer").points[2].scale
    again = certify(scale.scenario)
    assert (again["lower"], again["uniform"]) == pytest.approx((scale.lower, scale.uniform), abs=1e-6)
