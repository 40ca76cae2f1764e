from itertools import product

import numpy as np
import pytest

from mlmray._model.point import Point
from mlmray._reference.decomposition import decompose, flip_gram
from mlmray._reference.link import block_times, symbol_times
from mlmray._reference.matrices import block_diagonal, flip_responses, noise_covariance
from mlmray._reference.symbols import draw_symbols
from tests.reference.models import random_point


def decomposed(point, rng):
    times = symbol_times(point)
    symbols = draw_symbols(point.code, times, 4, rng)
    flips = block_diagonal(flip_responses(point, symbols[:, np.searchsorted(times, block_times(point))]))
    covariance = flips.mT @ noise_covariance(point, symbols) @ flips
    return covariance, *decompose(covariance, flip_gram(point.m, len(point.times)), point.sigma2)


@pytest.mark.parametrize("seed", range(40))
def test_both_conditions_of_definition_2_hold_with_the_real_flip_matrix(seed):
    rng = np.random.default_rng(seed)
    point = random_point(rng)
    covariance, basis, scales = decomposed(point, rng)
    basis, scales = basis / 2 ** (point.m - 1), scales * 2 ** (point.m - 1)
    every_flip = np.array(list(product((0, 1), repeat=2 * point.m))).T
    gram = np.kron(np.eye(len(point.times)), every_flip @ every_flip.T)

    np.testing.assert_allclose(basis * scales[:, None] ** 2 @ basis.mT, covariance, rtol=0, atol=1e-8)
    np.testing.assert_allclose(basis.mT @ gram @ basis - np.eye(len(gram)), 0, atol=1e-12)


@pytest.mark.parametrize(("times", "rank"), [((0,), 6), ((0, 1), 8), ((0, 5), 10), ((0, 7), 12)])
def test_scales_are_positive_once_for_each_symbol_that_some_window_flips(times, rank):
    _, _, scales = decomposed(Point((1.0, 2.0, 1.0), 5, 3, times=times), np.random.default_rng(0))
    assert ((scales > 0).sum(axis=1) == rank).all()
