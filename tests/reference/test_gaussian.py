from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

from mlmray._reference.gaussian import gaussian_cdf


def cdf(factor, limits):
    factor = np.array(factor, float)
    return gaussian_cdf((factor @ factor.T)[None], np.array([limits], float), 1e-12)[0]


def test_rank_0_is_a_step_that_includes_its_edge():
    assert cdf([[0], [0]], [[0, 0], [1, np.inf], [1, -1e-9]]).tolist() == [1, 1, 0]


def test_rank_1_is_the_mass_of_an_interval():
    limits = [[2, 1, 0, 9], [2, 1, 0, 0.5], [2, 1, -1, 9], [-4, 1, 0, 9]]
    expected = [ndtr(1) - ndtr(-1), ndtr(0.5) - ndtr(-1), 0, 0]
    np.testing.assert_allclose(cdf([[2], [-1], [0], [1]], limits), expected, atol=1e-14)


@pytest.mark.parametrize("correlation", [-0.999, -0.4, 0.0, 0.7, 0.999])
def test_rank_2_matches_plackett_s_integral(correlation):
    def slope(rho, x, y):
        exponent = -(x * x - 2 * rho * x * y + y * y) / (2 * (1 - rho * rho))
        return np.exp(exponent) / (2 * np.pi * np.sqrt(1 - rho * rho))

    limits = np.array(list(product([-50, -2.5, -0.3, 0, 0.3, 4, 50], repeat=2)))
    expected = [ndtr(x) * ndtr(y) + quad(slope, 0, correlation, (x, y), epsabs=1e-12)[0] for x, y in limits]
    factor = [[3, 0], [correlation, np.sqrt(1 - correlation**2)]]
    np.testing.assert_allclose(cdf(factor, limits * [3, 1]), expected, rtol=0, atol=1e-10)


def test_rank_2_allows_constant_repeated_and_opposite_components():
    limits = [[1, 0.5, 0, 1, 2], [1, 0.5, 0, 0, np.inf], [1, 0.5, -1, 1, 2], [1, 0.5, 0, 1, -1]]
    expected = [(ndtr(1) - ndtr(-2)) * ndtr(0.5), ndtr(0.5) / 2, 0, 0]
    np.testing.assert_allclose(cdf([[1, 0], [0, 1], [0, 0], [1, 0], [-1, 0]], limits), expected, atol=1e-13)


def test_rank_2_with_three_directions_gives_an_eighth_of_the_plane():
    assert cdf([[1, 0], [0, 1], [1, -1]], [[0, 0, 0]]) == pytest.approx(1 / 8, abs=1e-13)


def test_a_higher_rank_is_refused():
    with pytest.raises(ValueError, match="rank 3"):
        cdf(np.eye(3), [[0, 0, 0]])
