"""Public homes by name: downloads from a server on loopback, the cache, and the real files where they are at hand."""

import json
import os
import socket
import time

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from smgym.cli import main
from smgym.meters import fetch_home, read_meter
from smgym.reader import column_means
from smgym.reader.public import cache
from tests.public_homes import (
    PANELS_KW,
    SHARED,
    cache_made_up_fontana,
    made_up_columns,
    made_up_fontana,
    needs_real_homes,
    serving,
)

FOLDER = "/intelligent-environments-lab/CityLearn/b8bad3141f5efca1a78ed94090af1820b541e467/data/datasets/"


@pytest.fixture
def contents(monkeypatch, tmp_path):
    return made_up_fontana(monkeypatch, tmp_path / "cache")


@pytest.fixture
def cached(monkeypatch, tmp_path):
    cache_made_up_fontana(monkeypatch, tmp_path / "cache")
    monkeypatch.chdir(tmp_path)


def kept(tmp_path):
    return sorted(path.name for path in (tmp_path / "cache").rglob("*") if path.is_file())


def test_a_home_is_downloaded_once_from_its_commit_and_again_if_damaged(contents, monkeypatch, tmp_path):
    with serving(monkeypatch, lambda handler, name: handler.reply(contents[name])) as asked:
        meter = fetch_home("fontana-3")
        names = ["Building_3.csv", "pricing.csv", "schema.json"]
        assert asked == [f"{FOLDER}citylearn_challenge_2022_phase_all/{name}" for name in names]
        assert kept(tmp_path) == names
        fetch_home("fontana-3")
        assert len(asked) == 3
        path = tmp_path / "cache" / "fontana" / names[0]
        path.write_bytes(contents[names[0]].replace(b"1", b"2"))
        assert fetch_home("fontana-3").frame.equals(meter.frame)
        assert len(asked) == 4
    columns = made_up_columns(3)
    np.testing.assert_allclose(meter.frame["demand_kwh"], columns["non_shiftable_load"])
    np.testing.assert_allclose(meter.frame["solar_kwh"], columns["solar_generation"] * PANELS_KW / 1000)
    assert meter.frame["time"][0] == pd.Timestamp("2016-07-31 23:00")
    assert "in part with a model" in meter.notes[0]


def endless(handler, data):
    handler.reply(data, length=1 << 40)
    while True:
        handler.wfile.write(bytes(1 << 16))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda handler, data: handler.reply(data[::-1]), "wrong checksum"),
        (endless, "wrong checksum"),
        (lambda handler, data: handler.reply(data[:100], length=len(data)), "broke off"),
        (lambda handler, data: time.sleep(0.5), "cannot be reached"),
        (lambda handler, data: handler.send_error(404), "answered 404"),
    ],
)
def test_a_failed_download_leaves_nothing_and_says_what_to_do(answer, cause, contents, monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "_TIMEOUT_SECONDS", (5, 0.1 if cause == "cannot be reached" else 5))
    with (
        serving(monkeypatch, lambda handler, name: answer(handler, contents[name])),
        pytest.raises(ValueError, match=f"Building_1.csv: .*{cause}.*smgym data --from FOLDER"),
    ):
        fetch_home("fontana-1")
    assert kept(tmp_path) == []


def test_with_no_network_the_command_fails_in_one_line(contents, monkeypatch, tmp_path, capsys):
    assert main(["data", "fontana-1"]) == 2
    assert "SMGYM_DATA_URL=none forbids" in capsys.readouterr().err
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("SMGYM_DATA_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        assert main(["data", "fontana-1"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "cannot be reached" in line
    assert kept(tmp_path) == []


def test_the_command_lists_without_fetching_and_takes_copies_by_checksum(contents, tmp_path, capsys):
    def cached_homes(*arguments):
        assert main(["data", *arguments, "--json"]) == 0
        homes = json.loads(capsys.readouterr().out)["homes"]
        assert len(homes) == 19
        assert all(home["credit"] and home["licence"] for home in homes)
        return [home["name"] for home in homes if home["cached"]]

    assert cached_homes() == []
    mine = tmp_path / "mine" / "deep"
    mine.mkdir(parents=True)
    assert main(["data", "--from", str(mine)]) == 2
    for index, name in enumerate(["Building_2.csv", "pricing.csv", "schema.json"]):
        (mine / f"renamed {index}").write_bytes(contents[name])
    (mine / "Building_1.csv").write_bytes(contents["Building_1.csv"][::-1])
    assert cached_homes("--from", str(mine.parent)) == ["fontana-2"]
    assert main(["data", "fontana-1", "--from", str(mine)]) == 2
    assert "no exact copy of Building_1.csv" in capsys.readouterr().err
    assert kept(tmp_path) == ["Building_2.csv", "pricing.csv", "schema.json"]
    assert main(["data"]) == 0
    assert "CC BY 4.0" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["fontana-18", "../fontana-1", "", None])
def test_an_unknown_name_is_refused(name):
    with pytest.raises(ValueError, match="unknown public home"):
        fetch_home(name)


def test_a_name_works_as_a_file_does_unless_a_file_has_it(cached, capsys):
    meter = read_meter("fontana-1")
    assert meter.frame.equals(fetch_home("fontana-1").frame)
    assert read_meter("fontana-1", solar_column="none").solar_kwh == 0
    flags = ["--battery-kwh", "2", "--price-column", "price", "--unit-kwh", "1", "--json"]
    assert main(["fit", "fontana-1", "--out", "home.toml", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["price_range"] == [0.2, 0.5]
    assert main(["replay", "fontana-1", "--out", "fontana-1", *flags]) == 2
    assert not os.path.exists("fontana-1")

    fetch_home("fontana-2").frame.to_csv("fontana-1", index=False)
    assert read_meter("fontana-1").demand_kwh == pytest.approx(fetch_home("fontana-2").demand_kwh)
    assert fetch_home("fontana-1").frame.equals(meter.frame)


def test_a_name_is_a_household_of_the_env(cached):
    home = gym.make("SmartMeterHome-v0", household="fontana-4").unwrapped.household
    np.testing.assert_allclose(home.trace.price, made_up_columns(4)["electricity_pricing"])
    np.testing.assert_allclose(home.trace.demand_kwh, made_up_columns(4)["non_shiftable_load"])
    assert (home.battery_kwh, home.battery.foreknowledge, home.battery.curtailment) == (6.4, False, False)
    assert gym.make_vec("SmartMeterHome-v0", 2, household="fontana-4").reset(seed=0)[0].shape[0] == 2


@needs_real_homes
def test_the_real_files_have_their_checksums_and_their_totals(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("SMGYM_DATA", str(tmp_path))
    assert main(["data", "all", "--from", str(SHARED)]) == 0
    fontana, ausgrid, refit = map(fetch_home, ("fontana-1", "ausgrid-12", "refit-20"))
    assert [fontana.demand_kwh / 365, fontana.solar_kwh / 365] == pytest.approx([29.0, 19.8], abs=0.05)
    assert [ausgrid.demand_kwh, ausgrid.solar_kwh] == pytest.approx([5938.369, 1296.404], abs=1e-3)
    # Against the same house's file by the quarter hour, which drops the quarters that an outage cuts.
    assert refit.demand_kwh == pytest.approx(3926.937, rel=1e-3)
    assert refit.missing_slots / 15 == pytest.approx(2603, rel=0.01)
    assert np.nanmax(column_means(refit, "Kettle").values) > 2000
