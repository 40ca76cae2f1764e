from itertools import product

import numpy as np
import pytest

from mlmray._reference.link import transmit
from mlmray._reference.matrices import flip_responses
from mlmray._reference.maxima import best_score
from tests.reference.exhaustive import code_rule
from tests.reference.models import random_point


@pytest.mark.parametrize("centre_flipped", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_dynamic_programming_finds_the_listed_maximum(seed, centre_flipped):
    rng = np.random.default_rng(seed)
    point = random_point(rng, max_memory=4, max_instants=1)
    m, obeys = point.m, code_rule(point.searched_code)
    blocks, gains = transmit(point, 5, rng)[0][:, 0], rng.normal(scale=6, size=(5, 2 * m))
    every_flip = np.array(list(product((0, 1), repeat=2 * m)))
    signs = 1 - 2 * np.insert(every_flip, m, centre_flipped, axis=1)

    listed = []
    for block, gain in zip(blocks, gains, strict=True):
        scores = every_flip @ gain - ((every_flip @ flip_responses(point, block).T) ** 2).sum(axis=1)
        windows = signs * block[point.memory : point.memory + 2 * m + 1]
        listed.append(scores[[obeys(window) for window in windows]].max())
    found = best_score(point, blocks, gains, centre_flipped=centre_flipped)
    np.testing.assert_allclose(found, listed, rtol=0, atol=1e-10)
