import numpy as np
import pytest

from smgym.meters.privacy.uncertainty import Estimate
from smgym.meters.replaying.scoring import frontier_margin, verdict


def test_rounding_does_not_rank_equal_costs():
    assert frontier_margin(np.array([1, 2]), np.array([(1, 3), (1 + 1e-15, 1)])) == pytest.approx(1)


@pytest.mark.parametrize(("point", "margin"), [((2, 2), 0), ((2, 1), -1), ((0, 4), 1), ((0, 2), -1), ((9, 1.5), 0.5)])
def test_the_margin_is_taken_from_the_best_mixture_that_costs_no_more(point, margin):
    assert frontier_margin(np.array(point), np.array([(1, 3), (2, 2.8), (3, 1), (4, 2)])) == pytest.approx(margin)


@pytest.mark.parametrize(
    ("bits", "cost", "expected"),
    [(2, 0, "behind dp"), (-2, -2, "ahead of dp"), (2, -2, "trade-off"), (-2, 2, "trade-off"), (0.5, 2, "unclear")],
)
def test_a_verdict_needs_margins_beyond_their_errors(bits, cost, expected):
    assert verdict(Estimate(bits, 1), Estimate(cost, 1)) == expected
