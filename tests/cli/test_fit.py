import json
import re
from pathlib import Path

import pytest

from smgym import Scenario
from smgym.cli import main
from smgym.meters import write_sample
from tests.meters.homes import SHARED, needs_real_files


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_sample("home.csv", days=9)
    return ["fit", "home.csv", "--battery-kwh", "5", "--out", "home.toml"]


def test_it_writes_a_scenario_and_reports_on_it(command, capsys):
    assert main([*command, "--price", "6:30=3,18:30=1", "--privacy-weight", "0.7"]) == 0
    printed = capsys.readouterr().out
    assert "i.i.d." in printed
    assert "6 training days and 3 held-out days" in printed
    scenario = Scenario.load("home.toml")
    assert scenario.price == (0.5,) * 6 + (1,) + (1.5,) * 11 + (1,) + (0.5,) * 5
    assert scenario.privacy_weight == 0.7


def test_a_real_battery_reaches_the_scenario_and_a_coarse_model_is_warned_of(command, capsys):
    real = ["--efficiency", "0.81", "--price=-1,3", "--export-price", "0=0.5", "--wear-cost", "0.1", "--net-load"]
    assert (
        main([*command, *real, "--unit-kwh", "2.25", "--slot-minutes", "30", "--export-kw", "5", "--grid-kw", "9"]) == 0
    )
    printed = capsys.readouterr()
    assert "returns 81% of what it takes. A kWh costs -1 to 3, and sells for 0.5." in printed.out
    assert "warning: a unit of 2.25 kWh is coarse" in printed.err
    scenario = Scenario.load("home.toml")
    assert (scenario.demand_min, scenario.export_max, scenario.export_price) == (-1, 1, 0.25)


def test_json_tells_which_days_were_fitted(command, capsys):
    assert main([*command, "--json", "--training-only"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["fitted_to"] == "training days"
    assert result["battery_capacity"] == Scenario.load("home.toml").battery_capacity
    assert "training days alone" in Path("home.toml").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--price", "7=cheap"], "--price"),
        (["--price", "7=1,7:00=2"], "--price"),
        (["--export-price", "free"], "--export-price"),
        (["--price-column", "tariff"], "names no column"),
        (["--price-file", "absent.csv"], "does not exist"),
        (["--battery-kwh", "-1"], "battery_kwh"),
        (["--slot-minutes", "45"], "multiple"),
        (["--out", "home.csv"], "would overwrite the input file"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(command, capsys, flags, cause):
    readings = Path("home.csv").read_bytes()
    assert main([*command, *flags]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("home.toml").exists()
    assert Path("home.csv").read_bytes() == readings


@needs_real_files
def test_a_real_home_keeps_its_energy(tmp_path, capsys):
    flags = ["--battery-kwh", "5", "--out", str(tmp_path / "home.toml"), "--json"]
    assert main(["fit", str(SHARED / "enphase_hourly.csv"), *flags]) == 0
    result = json.loads(capsys.readouterr().out)
    for name, kwh in (("demand", 10014.152), ("solar", 10254.891)):
        assert result[name]["quantised_kwh"] == pytest.approx(kwh, rel=1e-3)
        assert result[name]["gain_over_iid"] > result[name]["gain_over_iid_error"]


def test_import_and_export_are_not_called_demand_and_solar(command, capsys):
    assert main([*command, "--metering", "net"]) == 0
    assert re.search(r"The home imports [\d.]+ kWh a day and exports [\d.]+ kWh\. ", capsys.readouterr().out)
