"""What an estimate says of its doubts must reach the bounds."""

from itertools import product

import numpy as np
import pytest

from mlmray._statistics.estimate import Estimate
from mlmray._statistics.intervals import Bounds, Evidence, bounded, intersection

pytestmark = pytest.mark.filterwarnings("error")

EVIDENCES = [Evidence(entropy=5), Evidence(dkw=5), Evidence(bets=5), Evidence(9, 5, 7)]


@pytest.mark.parametrize("evidence", EVIDENCES)
@pytest.mark.parametrize(("total", "trials"), [(0, 2), (2, 2), (2, 900), (450, 900), (899, 900)])
def test_doubt_covers_whatever_the_doubtful_draws_were(evidence, total, trials):
    found = bounded(Estimate(total, trials, doubt=2, doubtful_trials=3), evidence)
    assert found.value == total / trials
    for more, more_trials in product(range(-2, 3), range(-3, 4)):
        if 0 <= total + more <= trials + more_trials > 0:
            exact = bounded(Estimate(total + more, trials + more_trials), evidence)
            assert 0 <= found.lower <= exact.lower + 1e-12
            assert exact.upper - 1e-12 <= found.upper <= 1
    assert (found.lower == 0) or total > 2


def test_unseen_probability_widens_one_side_and_a_complement_turns_it_over():
    evidence, total = Evidence(entropy=5), np.array([100.0, 100, np.nan])
    plain = bounded(Estimate(100, 1000, 1e-3), evidence)
    found = bounded(Estimate(total, 1000, 1e-3, unseen=1e-5, complement=np.array([0, 1, 0])), evidence)
    expected = [
        (1e-4, 1 - 1e-4),
        (plain.lower, 1 - plain.upper - 1e-5),
        (plain.upper + 1e-5, 1 - plain.lower),
    ]
    np.testing.assert_allclose(np.array(found)[:, :2], expected, rtol=1e-14)
    assert np.isnan(np.array(found)[:, 2]).all()
    assert bounded(Estimate(100, 1000, 1e-20, complement=True), evidence).lower < 1


def test_a_samplers_own_interval_gets_its_risk():
    estimate = Estimate(30.0, 10, 1e-9, statistical=lambda risk: (3 - risk, 3 + 2 * risk))
    assert bounded(estimate, Evidence(bets=np.log(2 / 0.25))) == pytest.approx(
        (3e-9, 2.75e-9, 3.5e-9), rel=1e-12, abs=0
    )


def test_two_samplers_give_the_intersection_and_the_narrower_ones_value():
    first = Bounds(*np.array([[5, 5, 5, 5], [3, 4, 3, 4], [7, 6, 7, 6]]) / 10)
    second = Bounds(*np.array([[7.5, 2, np.nan, 8], [6.5, 0, np.nan, 7.5], [8, 5.5, np.nan, 8.5]]) / 10)
    expected = np.array([[7, 5, 5, 8], [6.5, 4, 3, 4], [7, 5.5, 7, 8.5]]) / 10
    np.testing.assert_array_equal(intersection(first, second, prefer_second=False), expected)
    assert intersection(first, second, prefer_second=True).value[1] == 0.4
