"""Real exports against their published totals. They are not part of the project, so these tests may skip."""

from pathlib import Path

import pytest

from smgym.reader import read_meter
from tests.reader.made_up import read_twice

FOLDER = Path(__file__).parents[3] / "shared" / "meters"

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the real meter files are not here")


@pytest.mark.parametrize(
    ("name", "minutes", "demand", "solar"),
    [
        ("ausgrid_customer12_2011-2012.csv", 30, 5938.369, 1296.404),
        ("enphase_hourly.csv", 60, 10014.152, 10254.891),
        ("pge_green_button.csv", 60, 3912.350, 0),
        ("enedis_courbe_de_charge.csv", 30, 10684.6, 0),
        ("fluvius_15min.csv", 15, 1302.168, 122.164),
        ("home_assistant_history.csv", 60, 3862.022, 0),
        ("uci_household_power.txt", 1, 497.454, 0),
        ("low_carbon_london_excerpt.csv", 30, 74.053, 0),
        ("zonneplan_hourly.csv", 60, 5201.686, 2239.591),
        ("refit_house20_15min.csv", 15, 3926.937, 0),
        ("eco_house2_15min.csv", 15, 153.453, 0),
    ],
)
def test_totals(name, minutes, demand, solar, tmp_path):
    data = read_twice(FOLDER / name, tmp_path, unit="kW" if name.startswith("ausgrid") else None)
    assert data.interval_minutes == minutes
    assert (data.demand_kwh, data.solar_kwh) == pytest.approx((demand, solar), rel=1e-5)
    assert data.net_metered == name.startswith(("fluvius", "zonneplan"))


def test_a_file_with_no_unit_asks_for_it():
    with pytest.raises(ValueError, match="--unit"):
        read_meter(FOLDER / "ausgrid_customer12_2011-2012.csv")


@pytest.mark.parametrize(
    ("name", "options", "demand", "solar"),
    [
        ("spike_flips_unit", {}, 64.443, 0),
        ("spike_flips_unit", {"unit": "kWh"}, 64.443, 0),
        ("import_export_named_consumption_production", {}, 41.62, 73),
        ("end_stamps_shown_by_register", {}, 64.618, 0),
        ("two_tables_side_by_side", {"demand_column": "VALUE"}, 195, 0),
        ("period_total_row", {}, 65.1, 0),
        ("obis_in_rows", {}, 39.22, 73),
        ("stacked_daily_blocks", {}, 22, 22),
        ("nem12_null_intervals", {}, 63.352, 0),
        ("nem12_clock_change", {"timezone": "Australia/Sydney"}, 70.905, 0),
        ("nem12_no_100_masked_nmi", {}, 64.875, 0),
        ("nem12_unused_channel_other_step", {}, 64.875, 0),
        ("ha_energy_dashboard", {}, 65.1, 98.88),
        ("no_year", {"start": "2025-06-16", "interval_minutes": 60}, 65.1, 0),
        ("decimal_hour_columns", {"unit": "kW"}, 64.75, 0),
        ("wh_values_like_dates", {"unit": "Wh"}, 362.895, 0),
        ("constant_id_column", {}, 65.1, 0),
        ("register_beside_its_steps", {}, 65.1, 0),
        ("long_names_cut_alike", {"demand_column": "Einheit kWh"}, 65.1, 0),
        ("names_above_type_row", {"demand_column": "Meter.WhIn"}, 39.22, 73),
    ],
)
def test_layouts_that_invite_a_misreading(name, options, demand, solar, tmp_path):
    data = read_twice(FOLDER / "faults" / f"{name}.csv", tmp_path, **options)
    assert (data.demand_kwh, data.solar_kwh) == pytest.approx((demand, solar), abs=1e-3)


@pytest.mark.parametrize(("name", "cause"), [("gas_in_m3_and_kwh", "gas"), ("solar_register_as_demand", "solar")])
def test_files_with_no_demand(name, cause):
    with pytest.raises(ValueError, match=cause):
        read_meter(FOLDER / "faults" / f"{name}.csv")


@pytest.mark.parametrize(
    ("name", "demand", "solar"),
    [
        ("export_register_dropped.csv", 19.974, 64.243),
        ("battery_beside_grid.csv", 39.227, 32.444),
        ("battery_routes.csv", 39.419, 83.067),
        ("solar_silent_at_night.csv", 41.653, 85.880),
        ("duration_column.csv", 42.084, 0),
        ("phases_not_netted.csv", 18.922, 60.737),
        ("phase_left_out.csv", 19.983, 63.096),
        ("daily_total_dips_below_zero.csv", 38.791, 0),
        ("date_apart_from_time.csv", 43.215, 0),
        ("mains_and_circuits.csv", 44.985, 60.765),
        ("ha_statistics_then_states.csv", 42.317, 0),
        ("ha_power_held.csv", 41.04, 0),
        ("ha_dashboard_no_return.csv", 38.479, 13.819),
        ("gb_forward_and_net.xml", 24.66, 11.181),
        ("gb_daily_tou.xml", 52, 0),
        ("gb_repeated_hour.xml", 3.4, 0),
        ("wb_1904_midnight.xlsx", 108.205, 0),
    ],
)
def test_files_that_state_what_a_guess_would_miss(name, demand, solar, tmp_path):
    data = read_twice(FOLDER / "misread" / name, tmp_path, readings="cumulative" if "daily_total" in name else None)
    assert (data.demand_kwh, data.solar_kwh, data.missing_slots) == pytest.approx((demand, solar, 0), abs=1e-3)
