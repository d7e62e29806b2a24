"""One balance gives demand from whatever flows a file has: a battery, its routes, phases, blanks."""

import numpy as np
import pandas as pd
import pytest

from tests.reader.made_up import DEMAND, ENDS, EXPORT, IMPORT, SOLAR, TIMES, check, notes, same, text

CHARGE = np.where(TIMES.hour < 2, 0.9, EXPORT / 2).round(4)
DISCHARGE = np.where(TIMES.hour >= 18, IMPORT, 0)
NET = (DEMAND - SOLAR + CHARGE - DISCHARGE).round(4)
GRID = {"Import": np.maximum(NET, 0), "Export": np.maximum(-NET, 0)}


def table(columns, times=TIMES):
    return text(",".join(["Time", *(f"{name} (kWh)" for name in columns)]), times, *columns.values())


@pytest.mark.parametrize(
    "battery",
    [
        {"Battery charge": CHARGE, "Battery discharge": DISCHARGE, "Battery state of charge": CHARGE.cumsum()},
        {"Charged": CHARGE, "Discharged": -DISCHARGE},
        {"Batterieladung": CHARGE, "Batterieentladung": DISCHARGE},
        {"Battery in": np.where(CHARGE, CHARGE, ""), "Battery out": np.where(DISCHARGE, DISCHARGE, "")},
        {"Stored in batteries": CHARGE, "Discharged from batteries": DISCHARGE},
        {"Battery export": DISCHARGE, "Battery import": CHARGE},
        {f"ESS {n} {flow}": kwh / 2 for n in (1, 2) for flow, kwh in (("charge", CHARGE), ("discharge", DISCHARGE))},
        {"Powerwall": DISCHARGE - CHARGE},
        {"Battery": CHARGE - DISCHARGE},
    ],
)
@pytest.mark.parametrize("grid", [GRID, {"Grid": NET}])
def test_a_homes_own_battery_is_no_demand(read, grid, battery):
    check(read(table(grid | {"Solar": SOLAR} | battery)), DEMAND, SOLAR)


def test_a_battery_with_no_solar_column_is_taken_out_of_import_and_export(read):
    check(data := read(table(GRID | {"Battery charge": CHARGE, "Battery discharge": DISCHARGE})), IMPORT, EXPORT)
    assert data.net_metered


def test_a_batterys_current_is_no_energy(read):
    columns = text("Time,Import kWh,Export kWh,Solar kWh,Battery (A)", TIMES, IMPORT, EXPORT, SOLAR, NET)
    check(read(columns), DEMAND, SOLAR)


def test_half_a_battery_gets_a_note(read):
    assert "could be energy: 'Battery charge" in notes(read(table(GRID | {"Solar": SOLAR, "Battery charge": CHARGE})))


def test_routes_beside_a_batterys_own_flows(read):
    columns = {
        "Consumed directly": SOLAR - EXPORT,
        "Energy from grid": IMPORT - DISCHARGE,
        "Energy to grid": EXPORT / 2,
    }
    check(read(table(columns | {"Energy to battery": EXPORT / 2, "Energy from battery": DISCHARGE})), DEMAND, SOLAR)


def test_roles_that_no_name_shows(read):
    columns = {
        "a": GRID["Import"] / 2,
        "b": GRID["Import"] / 2,
        "c": -GRID["Export"],
        "d": SOLAR,
        "e": CHARGE - DISCHARGE,
    }
    roles = {"a": "import", "b": "import", "c": "export", "d": "solar", "e": "charge"}
    layout = {"columns": {f"{name} (kWh)": {"role": role} for name, role in roles.items()}}
    check(read(table(columns), layout=layout), DEMAND, SOLAR)
    layout["columns"]["d (kWh)"] = {"role": "demand"}
    check(read(table(columns | {"d": DEMAND}), layout=layout), DEMAND, SOLAR)


@pytest.mark.parametrize(
    "names", ["{0} L{1}", "{0} energy ({2})", "{2}_act_{0}", "Phase {2} {0}", "{0} P{1}", "F{1}_{0}", "{0} Ph{1}"]
)
def test_phases_are_netted_and_tariffs_are_not(read, names):
    phases = [DEMAND / 2 - SOLAR, DEMAND / 4, DEMAND / 4]
    columns = {
        names.format(flow, number + 1, "ABC"[number]): np.maximum(sign * phase, 0).round(5)
        for number, phase in enumerate(phases)
        for flow, sign in (("import", 1), ("returned", -1))
    }
    check(read(table(columns)), IMPORT, EXPORT)
    sums = {"Import": sum(list(columns.values())[::2]), "Export": sum(list(columns.values())[1::2])}
    check(read(table(columns | sums)), IMPORT, EXPORT)
    tariffs = {f"{flow} T{n}": kwh / 2 for n in (1, 2) for flow, kwh in (("Import", DEMAND), ("Export", SOLAR))}
    check(read(table(tariffs)), DEMAND, SOLAR)


@pytest.mark.parametrize("form", ["intervals", "running totals", "days"])
def test_tariff_periods_named_like_phases_are_not_netted(read, form):
    period = TIMES.hour // 8 + 1
    flows = (("Import", DEMAND), ("Export", SOLAR))
    frame = pd.DataFrame({f"{flow} P{n}": kwh * (period == n) for n in (1, 2, 3) for flow, kwh in flows}, index=TIMES)
    if form == "running totals":
        frame = frame.reindex(TIMES.union(ENDS)).shift().fillna(0).cumsum() + 1000
    elif form == "days":  # then each row has all three
        frame = frame.resample("D").sum()
    readings = "cumulative" if form == "running totals" else "interval"
    data = read(table(dict(frame.round(3).items()), frame.index), readings=readings)
    assert (data.demand_kwh, data.solar_kwh) == pytest.approx((DEMAND.sum(), SOLAR.sum()))


def test_solar_that_is_blank_at_night_is_0_but_a_lost_day_is_missing(read):
    is_lost = TIMES.day == 12
    data = read(table({"Import": IMPORT, "Export": EXPORT, "Solar": np.where((SOLAR > 0) & ~is_lost, SOLAR, "")}))
    is_known = data.frame["demand_kwh"].notna()
    assert is_known[(TIMES.hour < 6) | (TIMES.hour > 17) | ~is_lost].all()
    assert not is_known[is_lost & (SOLAR > 0)].any()
    np.testing.assert_allclose(data.frame["demand_kwh"][is_known], DEMAND[is_known])


def test_an_export_register_under_a_name_that_says_nothing(read):
    registers = (np.cumsum([140, *kwh]).round(3) for kwh in (DEMAND * (SOLAR == 0), SOLAR))
    check(data := read(text("Time,Bezug,Abgabe", [*TIMES, ENDS[-1]], *registers)), DEMAND * (SOLAR == 0), SOLAR)
    assert data.net_metered


def test_lieferung_is_export_only_beside_bezug(read):
    check(read(table({"Bezug": IMPORT, "Lieferung": EXPORT, "PV": SOLAR})), DEMAND, SOLAR)
    check(read(table({"Lieferung": IMPORT, "Einspeisung": EXPORT})), IMPORT, EXPORT)


def test_a_net_register_runs_back(read):
    register = np.cumsum([900, *(DEMAND / 4 - SOLAR)]).round(5)
    data = read(table({"Net": register}, [*TIMES, ENDS[-1]]), readings="cumulative")
    check(data, np.maximum(DEMAND / 4 - SOLAR, 0), np.maximum(SOLAR - DEMAND / 4, 0))


def test_a_daily_total_that_dips_below_zero_at_its_reset(read):
    total = pd.Series(DEMAND.reshape(-1, 48).cumsum(axis=1).ravel(), ENDS)
    total = pd.concat([pd.Series([0], TIMES[:1]), total, pd.Series(-22.4, TIMES[48::48] + pd.Timedelta("1min"))])
    check(read(table({"Use": total.sort_index()}, total.index.sort_values()), readings="cumulative"))


def test_devices_are_no_households_and_every_column_of_numbers_is_named(read):
    devices = {"m1,Total usage": DEMAND, "s1,Solar": -SOLAR, "a1,Fridge": DEMAND / 9, "a2,Oven": DEMAND[::-1] / 9}
    rows = "".join(text("", TIMES, same(7), same(device), kwh) for device, kwh in devices.items())
    check(data := read("Time,Account,Device ID,Name,kWh\n" + rows), DEMAND, SOLAR)
    assert all(name in data.understood["not used"] for name in ("Fridge", "Oven", "Account"))
    assert "Oven" in notes(data)
