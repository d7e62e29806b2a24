import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from sklearn.tree import ExtraTreeClassifier

from smgym.meters import read_meter
from smgym.meters.home.trace import make_trace
from smgym.meters.privacy.attacks import Attacker
from smgym.meters.privacy.secrets import parse_secret, read_secrets
from smgym.meters.privacy.uncertainty import jackknife, jackknife_slots
from tests.meters.homes import meter_of

RNG = np.random.default_rng(0)
BITS = 1.0 * RNG.integers(0, 2, 24 * 120)
NOISY = abs(BITS - (RNG.random(len(BITS)) < 0.11))
TRACE = make_trace(meter_of(BITS))
ATTACKER = Attacker(TRACE, {"on": np.where(TRACE.day == 1, np.nan, BITS)})


@pytest.fixture(scope="module")
def references():
    return ATTACKER.losses(None), ATTACKER.losses(BITS)


def test_with_no_meter_all_is_unknown_and_with_a_bare_one_nothing(references):
    figures = ATTACKER.references(*references)
    blind = {"eighth_bits": 1, "hour_rms_kwh": 0.5, "day_rms_kwh": 6**0.5, "secret:on": 0.5, "secret_auc:on": 0.5}
    for key, expected in blind.items():
        assert figures["no_meter"][key] == pytest.approx(expected, abs=0.02 + figures["no_meter"][f"{key}_error"])
        assert figures["bare_meter"][key] == pytest.approx(float("secret" in key), abs=0.03 * expected)


def test_the_shares_of_a_binary_symmetric_channel(references):
    row = ATTACKER.columns(ATTACKER.losses(NOISY), *references)
    explained = (1 - 2 * 0.11) ** 2
    expected = {"attacker_gain": 0.5, "gain_share": 0.5, "hour_share": explained, "secret_auc:on": 0.89}
    assert {key: row[key] for key in expected} == pytest.approx(expected, abs=0.06)
    assert row["day_share"] == pytest.approx(explained, abs=row["day_share_error"])


def test_a_delay_hides_nothing(references):
    row = ATTACKER.columns(ATTACKER.losses(np.roll(BITS, 2)), *references)
    assert min(row[key] for key in ("gain_share", "hour_share", "day_share", "secret:on")) > 0.98


def test_posteriors_help_every_attack_but_the_plain_one(references):
    row = ATTACKER.columns(ATTACKER.losses(0 * BITS, BITS[:, None]), *references)
    assert abs(row["gain_share"]) < 0.02
    assert min(row[key] for key in ("informed_share", "hour_share", "day_share", "secret:on")) > 0.98


def test_the_attacker_learns_nothing_from_the_held_out_truth(references):
    row = ATTACKER.columns(ATTACKER.losses(np.where(TRACE.held_out, BITS, 0)), *references)
    assert max(row["gain_share"], row["hour_share"], row["secret:on"] - 0.55) < 0.05


def test_an_hour_is_added_up_from_shorter_slots_and_a_net_load_hides_the_solar():
    solar = BITS[::-1]
    trace = make_trace(meter_of(BITS, solar, minutes=15), 15, net_load=True)
    attacker = Attacker(trace, estimator=DummyClassifier())
    blind, bare = attacker.losses(None), attacker.losses(BITS - solar)
    assert blind["hour"].mean() == pytest.approx(4 * 0.5, rel=0.15)
    assert bare["hour"].mean() < 1e-3


def test_constant_demand_leaves_nothing_to_guess_and_no_share():
    attacker = Attacker(make_trace(meter_of(np.ones(72))))
    blind = attacker.losses(None)
    assert blind["gain"].max() < 0.01
    assert attacker.columns(blind, blind, blind)["day_share"] is None


def test_a_users_estimator_takes_the_targets_of_its_kind():
    trace = make_trace(meter_of(BITS[:480]))
    by_classifier, by_regressor = (
        Attacker(trace, {"on": BITS[:480]}, estimator).losses(BITS[:480])
        for estimator in (DummyClassifier(), DummyRegressor())
    )
    assert by_classifier["gain"].mean() > 0.95 > 0.2 > by_regressor["gain"].mean()
    assert by_regressor["hour"].mean() > 0.2 > 0.01 > by_classifier["hour"].mean()
    assert np.ptp(by_classifier["secret:on"]) == 0
    unseeded = Attacker(trace, estimator=ExtraTreeClassifier())
    assert np.array_equal(unseeded.losses(None)["gain"], unseeded.losses(None)["gain"])


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (LinearRegression, "classifier or regressor"),
        (StandardScaler(), "classifier or regressor"),
        (LinearSVC(), "predict_proba"),
        (DummyClassifier(strategy="none"), "DummyClassifier failed"),
    ],
)
def test_an_estimator_that_cannot_attack_is_named(estimator, message):
    with pytest.raises(ValueError, match=message):
        Attacker(TRACE, estimator=estimator).losses(None)


@pytest.mark.parametrize(
    ("spec", "parts"),
    [
        ("Kettle", ("Kettle", None, False)),
        ("Kettle (W):100", ("Kettle (W)", 100, False)),
        ("Kettle > 1e2", ("Kettle", 100, False)),
        ("Occupied<.5", ("Occupied", 0.5, True)),
        ("1-0:1.8.0", ("1-0:1.8.0", None, False)),
        ("Plug:1:-2", ("Plug:1", -2, False)),
    ],
)
def test_a_secret_is_a_column_and_perhaps_a_threshold(spec, parts):
    assert parse_secret(spec) == parts


def test_secrets_are_means_over_a_slot():
    time = pd.date_range("2024-03-04", periods=144, freq="30min")
    columns = {"kettle (W)": [3, 3, 2000, 3, 3, 150] * 24, "home": ["yes", "yes", "no", "no", "yes", None] * 24}
    meter = read_meter(pd.DataFrame({"time": time, "demand (kWh)": 1.0, **columns}), other_columns=list(columns))
    trace = make_trace(meter)
    secrets, notes = read_secrets(meter, trace, ["kettle", "kettle:50", "home", "home<0.5"])
    assert [labels[:3].tolist() for labels in secrets.values()] == [[0, 1, 0], [0, 1, 1], [1, 0, 1], [0, 1, 0]]
    assert "kettle (W) is over 103 in 33.3% of the 72 slots that have it" in notes
    with pytest.raises(ValueError, match="over 5000 in no slot of the training days"):
        read_secrets(meter, trace, ["kettle:5000"])
    with pytest.raises(ValueError, match="needs values on training days and on held-out days"):
        read_secrets(meter, dataclasses.replace(trace, demand_kwh=np.where(trace.day, np.nan, 1)), ["home"])


def test_the_error_of_a_mean_is_the_t_interval_of_its_blocks():
    values, blocks = RNG.normal(size=(12, 5)), np.repeat(np.arange(12), 5)
    expected = (values.mean(), stats.t.ppf(0.975, 11) * stats.sem(values.mean(axis=1)))
    assert jackknife(values.ravel(), blocks) == pytest.approx(expected)
    assert jackknife_slots(lambda rows: values.ravel()[rows].mean(), blocks) == pytest.approx(expected)
    assert jackknife(values[0], np.zeros(5)).error is None
