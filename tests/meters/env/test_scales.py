import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smgym.meters.env.scales import column_of, escape_chance, escape_draw, feasible_levels, make_scales
from smgym.meters.home.battery import draw_range
from tests.meters.homes import home_of


@given(
    count=st.sampled_from([2, 3, 10, 64]),
    scale=st.sampled_from([1e-4, 0.05, 1, 300]),
    capacity=st.sampled_from([0.001, 0.2, 5, 1e4]),
    battery_kw=st.sampled_from([None, 0.01, 3]),
    grid_kw=st.sampled_from([None, 0.4]),
    export_price=st.sampled_from([None, 0.3]),
    seed=st.integers(0, 99),
)
def test_every_slot_has_a_feasible_reading(count, scale, capacity, battery_kw, grid_kw, export_price, seed):
    rng = np.random.default_rng(seed)
    options = {"efficiency": 0.8, "battery_kw": battery_kw, "grid_kw": grid_kw, "export_price": export_price}
    home = home_of(scale * rng.gamma(2, 1, 72), scale * rng.gamma(0.5, 4, 72), capacity, **options)
    scales, battery = make_scales(home, count), home.battery
    levels = scales.levels
    assert len(levels) == len(set(levels)) == count
    assert 0 in levels
    assert (np.rint(1000 * np.sort(levels)) / 1000 == levels).all()
    for stored, demand, solar in rng.random((40, 3)) ** 3 * [capacity, 100 * scale, 20 * scale]:
        least, _, most = draw_range(battery, stored, demand, solar)
        first, end = feasible_levels(scales, least, most)
        assert levels[first:end].tolist() == [level for level in levels if least <= level <= most]
        if first >= end:
            draw = escape_draw(scales, least, most)
            assert least - 1e-9 <= draw <= most + 1e-9
            assert escape_chance(scales, draw) > 0


def test_the_escape_is_a_distribution_over_watt_hours():
    scales = make_scales(home_of(np.full(72, 0.004), capacity=0.003), 4)
    chances = [escape_chance(scales, watt_hours / 1000) for watt_hours in range(-5, 20_000)]
    assert 0.999 < sum(chances) < 1


def test_levels_reach_the_peaks_and_the_surplus_but_not_past_the_connection():
    demand, solar = np.tile([0.2, 0.3, 6, 0.4], 18), np.tile([0, 4, 0, 0], 18)
    free = make_scales(home_of(demand, solar, export_price=0.1), 12)
    assert (free.levels[0], free.levels[-1]) == pytest.approx((-3.7, 7.2), abs=0.02)
    limited = make_scales(home_of(demand, solar, export_price=0.1, export_kw=1, grid_kw=4), 12)
    assert -1 <= limited.levels[0] < -0.99 < 3.98 < limited.levels[-1] <= 4
    assert make_scales(home_of(demand, solar), 12).levels[0] == 0
    assert [column_of(free, kwh) for kwh in (free.levels[3], free.levels[3] + 0.001)] == [3, 12]
