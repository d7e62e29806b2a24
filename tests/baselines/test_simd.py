import numba
import numpy as np
import pytest

from smgym.baselines.solver import simd
from smgym.baselines.solver.simd import floats, if_above, numbers, row, total, transpose
from smgym.support.logarithm import log2


@numba.njit
def exercise(given, made, width):
    source, target = row(given, 0), row(made, 0)
    transpose(source, 2, row(made, 1), 1)
    running = 0.0
    for index in range(given.shape[1]):
        running += source[index]
    target[0] = (2 * running - 1) / (source + 1)[0]
    target[1] = if_above(source[0], 0.5, log2(source[1]), -1)
    return total(running), numbers(source)[width]


@pytest.mark.parametrize("width", [1, 8])
def test_lanes_do_what_numpy_does(width):
    given, made = simd.zeros((1, 2 * width), width), simd.zeros((2, max(width, 2)), width)
    floats(given)[...] = values = np.random.default_rng(0).random((2 * width, width))
    assert exercise(simd.copy(given), made, width) == pytest.approx((values.sum(), values[1, 0]))
    np.testing.assert_allclose(floats(made)[0, 0], (2 * values.sum(axis=0) - 1) / values[1])
    np.testing.assert_allclose(floats(made)[0, 1], np.where(values[0] > 0.5, np.log2(values[1]), -1), atol=1e-14)
    np.testing.assert_array_equal(floats(made)[1, :width], values[::2].T)
