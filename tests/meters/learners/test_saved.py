import datetime
import json
import subprocess
import sys

import numpy as np
import pytest

from smgym.meters import fit
from smgym.meters.home.playing import play
from smgym.meters.learners import load_controller
from smgym.meters.learners.learned import FORMAT
from smgym.support.archive import Archive, reading_archive, write_archive
from tests.meters.homes import assert_physical, random_home
from tests.meters.learned import STORED, rough_home

KINDS = ["neural-dp", "ppo"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_controller_plays_as_it_did_and_saves_as_it_was(kind, tmp_path):
    home, controller = rough_home(), load_controller(STORED / f"{kind}.npz")
    played, then = play(home, controller(home)), json.loads((STORED / "played.json").read_text())[kind]
    np.testing.assert_allclose(played.reading_kwh[:24], then["reading_kwh"], atol=1e-9)
    np.testing.assert_allclose(played.probability[:24], then["probability"], rtol=1e-4)
    np.testing.assert_allclose(
        controller.reading_chances(home.trace, played.reading_kwh)[:24], then["chance"], rtol=1e-4
    )
    controller.save(tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz") as again, np.load(STORED / f"{kind}.npz") as stored:
        assert all((again[name] == stored[name]).all() for name in stored if name != "header.json")
    assert repr(load_controller(tmp_path / "again.npz")) == repr(controller)


@pytest.mark.parametrize("kind", KINDS)
def test_online_it_draws_what_a_replay_does_through_a_gap_and_a_new_peak(kind):
    home, controller = rough_home(), load_controller(STORED / f"{kind}.npz")
    trace, online = home.trace, controller.online(seed=4)
    flows = np.array([online.step(*slot) for slot in zip(trace.time, trace.demand_kwh, trace.solar_kwh, strict=True)])
    played = play(home, controller(home), seed=4)
    expected = np.transpose([played.draw_kwh, played.battery_kwh, played.curtailed_kwh])
    np.testing.assert_allclose(flows[trace.present], expected[trace.present], atol=1e-9)
    assert flows[30].tolist() == [0, flows[28, 1], 0]
    off_levels = np.count_nonzero(~np.isin(played.reading_kwh[trace.present], controller.levels_kwh))
    assert online.counts == {"missing": 3, "clock_jump": 0, "off_levels": off_levels}
    assert off_levels


@pytest.mark.parametrize("kind", KINDS)
def test_online_it_survives_any_clock_and_any_measurement(kind):
    online, rng, stored = load_controller(STORED / f"{kind}.npz").online(), np.random.default_rng(0), 3.0
    battery = rough_home().battery
    for bad, cause in (
        ({"price": "dear"}, "price"),
        ({"battery_kwh": -1}, "battery_kwh"),
        ({"battery_kwh": 20}, "0 to 3"),
        ({"time": 3}, "time"),
    ):
        with pytest.raises(ValueError, match=cause):
            online.step(**{"time": datetime.time(1), "demand_kwh": 1} | bad)
    for demand, solar, price in 10 ** rng.uniform(-6, 5, (200, 3)):
        measured = None if rng.random() < 0.8 else 3 * rng.random()
        time = datetime.time(rng.integers(24), rng.integers(60))
        flow = online.step(time, demand, solar, price=price * rng.choice([-1, 1]), battery_kwh=measured)
        kwh = (demand, solar, flow.draw_kwh, flow.curtailed_kwh, measured or stored, stored := flow.battery_kwh)
        assert_physical(battery, *np.array(kwh)[:, None])
    assert online.counts["clock_jump"] > 150


def test_it_runs_without_pytorch():
    code = (
        "import datetime, sys; from smgym.meters.learners import load_controller\n"
        f"load_controller({str(STORED / 'neural-dp.npz')!r}).online().step(datetime.time(3), 0.4)\n"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_it_knows_its_slots_and_its_days():
    controller = load_controller(STORED / "ppo.npz")
    with pytest.raises(ValueError, match="slots of 120 minutes, and this home's are 60"):
        controller(fit(random_home(3), battery_kwh=3, model=False))
    assert controller.saw(rough_home().trace) == "training days"
    assert controller.saw(rough_home(held_out="last").trace) == "held-out days"


@pytest.mark.parametrize(
    ("kind", "part", "change", "cause"),
    [
        ("ppo", 0, {"format_version": 3}, "upgrade smgym"),
        ("ppo", 0, {"kind": "dqn"}, "unknown kind"),
        ("ppo", 0, {"battery": {}}, "no valid 'battery'"),
        ("ppo", 0, {"policy_activations": ["Tanh", "eval", "Identity"]}, "activation"),
        ("neural-dp", 0, {"predictor_inputs": ["demand"] * 17}, "may not see"),
        ("ppo", 1, {"counts": -np.ones((6, 11, 11))}, "not negative"),
        ("ppo", 1, {"levels": np.arange(1.0, 11)}, "one is 0"),
        ("neural-dp", 1, {"values_biases_0": np.zeros(3)}, "shape"),
        ("neural-dp", 1, {"predictor_biases_2": np.full(13, np.nan)}, "NaN"),
        ("neural-dp", 1, {"predictor_biases_2": np.full(13, 1e300)}, "too large"),
    ],
)
def test_a_damaged_file_is_refused(kind, part, change, cause, tmp_path):
    with reading_archive(STORED / f"{kind}.npz", FORMAT) as archive:
        archive[part].update(change)
    write_archive(tmp_path / "damaged.npz", FORMAT, 1, archive)
    with pytest.raises(ValueError, match=f"cannot load the controller file .*{cause}"):
        load_controller(tmp_path / "damaged.npz")


def test_a_network_reads_the_inputs_that_its_file_names(tmp_path):
    home, controller = rough_home(), load_controller(STORED / "ppo.npz")
    controller.save(tmp_path / "named.npz")
    with reading_archive(tmp_path / "named.npz", FORMAT) as (header, arrays):
        assert header["format_version"] == 1
        header["policy_inputs"].reverse()
        arrays["policy_weights_0"] = arrays["policy_weights_0"][::-1]
    write_archive(tmp_path / "reversed.npz", FORMAT, 2, Archive(header, arrays))
    other = load_controller(tmp_path / "reversed.npz")
    np.testing.assert_allclose(play(home, other(home)).probability, play(home, controller(home)).probability)


def test_a_policy_of_the_model_is_no_controller():
    with pytest.raises(ValueError, match="but of an 'smgym-policy'"):
        load_controller(STORED.parent / "1" / "dp.npz")
