import json

import numpy as np
import pandas as pd
import pytest

from smgym.cli import main
from smgym.meters import audit, read_meter
from smgym.meters.privacy import bound

SLOTS = 48 * 30
RNG = np.random.default_rng(0)
ON, FLIPPED = RNG.integers(0, 2, SLOTS), RNG.random(SLOTS) < 0.11
# A fair coin through a binary symmetric channel, which leaks half a bit a slot.
FRAME = pd.DataFrame(
    {
        "time": pd.date_range("2024-03-04", periods=SLOTS, freq="30min"),
        "demand (kWh)": 0.2 + 0.5 * ON,
        "masked (Wh)": 200 + 500 * (ON ^ FLIPPED),
        "chance": np.where(FLIPPED, 0.11, 0.89),
        "heater": ON,
    }
)
SHORT = FRAME[: 48 * 4]


@pytest.fixture(autouse=True)
def _few_steps(monkeypatch):
    monkeypatch.setattr(bound, "_STEPS", 40)


def run(tmp_path, frame, *flags):
    frame.to_csv(tmp_path / "home.csv", index=False)
    return main(["audit", str(tmp_path / "home.csv"), *flags])


def meter_of(frame):
    return read_meter(frame, other_columns=["masked", "chance", "heater"])


def test_an_audit_finds_what_a_known_channel_leaks(tmp_path, capsys):
    flags = "--meter-column masked --probability-column chance --secret heater --json"
    assert run(tmp_path, FRAME, *flags.split()) == 0
    result = json.loads(capsys.readouterr().out)
    bare, audited = result["results"]
    assert result["slot_minutes"] == 30
    assert 47 < bare["bits_a_day"] < 53
    assert audited["bits_a_day"] == pytest.approx(24, abs=audited["bits_a_day_error"] + 2)
    assert audited["secret_auc:heater"] == pytest.approx(0.89, abs=0.05)
    assert result["attacks"]["bare_meter"]["secret:heater"] == 1


def test_the_tables_name_each_attack(tmp_path, capsys):
    flags = "--meter-column masked --secret heater --secret chance<0.5 --attacker sklearn.dummy:DummyClassifier"
    assert run(tmp_path, SHORT, *flags.split()) == 0
    text = capsys.readouterr().out
    for words in ("bits a day", "day's kWh", "no meter", "chance<0.5", "heater is over 0.5", "as deterministic"):
        assert words in text


def test_a_file_of_readings_alone_has_a_bound_and_its_export_is_not_public(tmp_path, capsys):
    frame = pd.DataFrame({"time": FRAME["time"], "in (kWh)": 0.5 * ON, "out (kWh)": 0.5 - 0.5 * ON})[:960]
    assert run(tmp_path, frame, "--meter-column", "in", "--export-column", "out", "--json") == 0
    (row,) = json.loads(capsys.readouterr().out)["results"]
    assert row["leakage_bound"] == pytest.approx(1, abs=0.1)


def test_readings_may_be_an_array_with_gaps_in_the_wrong_unit():
    readings = np.where(np.arange(len(SHORT)) < 3, np.nan, SHORT["masked (Wh)"])
    outcome = audit(meter_of(SHORT), readings, slot_minutes=60, held_out="last", price_column="chance")
    assert list(outcome.table.index) == ["pass-through", "audited"]
    for words in ("3 readings of demand have no reading", "added up over 60 minutes", "check their unit"):
        assert any(words in note for note in outcome.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"meter_column": "nothing"}, "names no column"),
        ({"meter_column": [1, 2]}, "a number for each of the 192 readings"),
        ({"meter_column": np.full(192, np.inf)}, "a number for each"),
        ({"probability_column": "heater"}, "a probability above 0"),
        ({"probability_column": "chance", "slot_minutes": 60}, "do not give that of their sum"),
        ({"secrets": ["heater:3"]}, "nothing to detect"),
        ({"held_out": "first"}, "held_out"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        audit(meter_of(SHORT), **{"meter_column": "masked"} | options)


@pytest.mark.parametrize(("attacker", "message"), [("forest", "module:factory"), ("builtins:dict", "scikit-learn")])
def test_a_bad_attacker_is_named(tmp_path, capsys, attacker, message):
    assert run(tmp_path, SHORT, "--meter-column", "masked", "--attacker", attacker) == 2
    assert message in capsys.readouterr().err


def test_a_meter_whose_two_registers_give_the_load_away_is_not_taken_for_their_difference():
    load = FRAME["demand (kWh)"].to_numpy()
    outcome = audit(meter_of(FRAME), load + 0.4, export_column=load)
    assert 47 < outcome.rows[1]["bits_a_day"] < 53  # a fair coin in each of 48 slots
    assert outcome.rows[1]["gain_share"] > 0.95
    assert any("both import and export" in note for note in outcome.notes)


def test_the_attacker_gains_nothing_from_digits_that_no_meter_shows():
    demand = np.random.default_rng(0).gamma(2, 0.3, len(SHORT)).round(3)
    meter, noisy = meter_of(SHORT.assign(**{"demand (kWh)": demand})), (demand + 0.4) - demand
    assert np.ptp(noisy) > 0
    assert audit(meter, noisy).rows == audit(meter, np.full(len(demand), 0.4)).rows
