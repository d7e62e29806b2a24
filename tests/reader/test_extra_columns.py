"""Appliances, labels and masked readings on the slots of a meter."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

from smgym.reader import MeterData, column_energy, column_means, read_meter

TIMES = pd.date_range("2024-01-15", periods=4, freq="30min")


def frame(times=TIMES, **columns):
    return pd.DataFrame({"Load (kW)": 1.0, **columns}, index=times)


def test_a_level_keeps_its_sign_and_numbers_after_pickling():
    meter = pickle.loads(pickle.dumps(read_meter(frame(**{"Price": [-1, 0.2, None, 3], "Kettle (W)": [0, 9, 0, 0]}))))
    np.testing.assert_array_equal(column_means(meter, "price").values, [-1, 0.2, np.nan, 3])
    name, values, _, unit = column_means(meter, "kettle")
    assert (name, list(values), unit) == ("Kettle (W)", [0, 9, 0, 0], "W")


@pytest.mark.parametrize("labels", [[1, 0, 0, 1], [True, False, False, True], ["Yes", "no", "NO", "yes"]])
def test_labels_are_ones_and_zeros(labels):
    meter = read_meter(frame(**{"House occupied": labels}), other_columns="occupied")
    assert list(column_means(meter, "occupied").values) == [1, 0, 0, 1]


def test_energy_is_signed_and_no_candidate_for_demand():
    source = frame(**{"Masked load (W)": [400, -1, 0, 600]})
    meter = read_meter(source, other_columns=["masked"])
    assert meter.demand_kwh == 2
    assert column_energy(meter, "masked").values == pytest.approx([0.2, -0.0005, 0, 0.3])


def test_a_register_in_the_rows_can_be_a_further_series():
    source = pd.DataFrame({"sensor": ["home load", "kettle load"] * 4, "W": [500, 100] * 4}, index=TIMES.repeat(2))
    meter = read_meter(source, other_columns="kettle")
    assert (meter.demand_kwh, list(column_means(meter, "kettle").values)) == (1, [100] * 4)


def test_what_was_guessed_to_be_demand_is_no_further_column():
    with pytest.raises(ValueError, match="other_columns"):
        column_energy(read_meter(frame()), "load")
    assert column_energy(read_meter(frame(), demand_column="load", other_columns="load"), "load").values.sum() == 2


def test_a_frame_may_be_cut_but_not_made_by_hand():
    meter = read_meter(frame(Price=[1, 2, 3, 4]))
    assert list(column_means(dataclasses.replace(meter, frame=meter.frame[2:]), "Price").values) == [3, 4]
    with pytest.raises(ValueError, match="did not come from read_meter"):
        column_means(MeterData(meter.frame, 30), "Price")
    with pytest.raises(ValueError, match=r"no column.*'Price'"):
        column_means(meter, "cost")
