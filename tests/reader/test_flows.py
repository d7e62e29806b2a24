"""Parts of a flow, and flows under a wrong name, must not pass for demand and solar."""

import numpy as np
import pandas as pd
import pytest

from smgym.reader import read_meter

TIMES = pd.date_range("2024-01-11", periods=4 * 48, freq="30min")
DEMAND = np.random.default_rng(0).integers(40, 900, len(TIMES)) / 1000
SOLAR = np.where((TIMES.hour >= 9) & (TIMES.hour < 15), 0.8, 0)
DIRECT = np.minimum(DEMAND, SOLAR)
IMPORT, EXPORT = DEMAND - DIRECT, SOLAR - DIRECT
CHARGE, DISCHARGE = np.where(TIMES.hour < 3, 1.0, 0), np.where(TIMES.hour >= 17, IMPORT, 0)
ROUTES = {
    "Grid to battery": CHARGE,
    "Grid to consumers": IMPORT - DISCHARGE,
    "PV to battery": EXPORT / 4,
    "PV to grid": EXPORT * 3 / 4,
    "PV to consumers": DIRECT,
    "Battery to consumers": DISCHARGE,
    "Battery to grid": DISCHARGE / 10,
}


def read(columns, **options):
    return read_meter(pd.DataFrame({f"{name} (kWh)": kwh for name, kwh in columns.items()}, index=TIMES), **options)


def check(data, demand=DEMAND, solar=SOLAR, net_metered=False):
    np.testing.assert_allclose(data.frame["demand_kwh"], demand, atol=1e-9)
    np.testing.assert_allclose(data.frame["solar_kwh"], solar, atol=1e-9)
    assert data.net_metered == net_metered


@pytest.mark.parametrize(
    "name",
    ["Consumed directly", "Direct use", "SelfConsumption", "Eigenverbrauch", "Autoconsommation", "Load from solar"],
)
@pytest.mark.parametrize("more", [{}, {"PV production": SOLAR}, {"Consumption": DEMAND}])
def test_self_consumption_is_a_part_of_demand_and_of_solar(name, more):
    check(read({name: DIRECT, "Energy from grid": IMPORT, "Energy to grid": EXPORT, **more}))


def test_self_consumption_alone_is_refused():
    with pytest.raises(ValueError, match="--demand-column"):
        read({"Direct consumption": DIRECT, "PV production": SOLAR})


def test_a_share_of_self_consumption_is_not_energy():
    data = read({"Eigenverbrauchsquote": DIRECT, "Bezug": IMPORT, "Einspeisung": EXPORT})
    check(data, IMPORT, EXPORT, net_metered=True)


def test_consumption_that_lacks_self_consumption_is_import():
    check(read({"Consumo": IMPORT, "Vertida": EXPORT, "Autoconsumo": DIRECT}), IMPORT, EXPORT, net_metered=True)


@pytest.mark.parametrize("word", [" to ", " -> ", "_to_"])
@pytest.mark.parametrize("more", [{}, {"Solar yield": SOLAR}, {"Consumption": DEMAND}])
def test_routes_are_added_up(word, more):
    check(read({name.replace(" to ", word): kwh for name, kwh in ROUTES.items()} | more))


def test_routes_can_be_named():
    demand = [name for name in ROUTES if name.endswith("consumers")]
    check(read(ROUTES, demand_column=demand))
    check(read(ROUTES, demand_column=demand, solar_column=["PV to grid", "PV to battery", "PV to consumers"]))
    check(read(ROUTES, solar_column="none"), solar=0)


def test_routes_that_may_overlap_are_refused():
    with pytest.raises(ValueError, match="--demand-column"):
        read(ROUTES | {"PV to car": DIRECT / 2})


def test_a_demand_far_below_import_is_refused_until_named():
    columns = {"Consumption": DIRECT, "Import": IMPORT, "Solar": SOLAR}
    with pytest.raises(ValueError, match=r"well below.*--demand-column"):
        read(columns)
    data = read(columns, demand_column="Consumption")
    check(data, DIRECT)
    assert "well below" in " ".join(data.notes)


@pytest.mark.parametrize("has_battery", [False, True])
def test_charging_from_the_grid_gets_a_note(has_battery):
    data = read({"Consumption": DEMAND, "Import": IMPORT + has_battery * (CHARGE - DISCHARGE), "Solar": SOLAR})
    check(data)
    assert ("--demand-column" in " ".join(data.notes)) == has_battery


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [("Consumption", "Generation", {}), ("Import", "Solar", {}), ("AE", "AS", {"demand_column": "AE"})],
)
def test_series_that_take_turns_are_import_and_export(first, second, options):
    imported = IMPORT + 0.01 * (TIMES.strftime("%H:%M") == "09:00")
    data = read({first: imported, second: EXPORT}, **options)
    check(data, imported, EXPORT, net_metered=True)
    assert "Only grid import and export" in " ".join(data.notes)


@pytest.mark.parametrize(("demand", "solar"), [(DEMAND * (DEMAND > 0.7), SOLAR), (DEMAND, 0 * SOLAR)])
def test_a_series_that_is_often_zero_is_not_net_metered(demand, solar):
    check(read({"Consumption": demand, "Generation": solar}), demand, solar)
