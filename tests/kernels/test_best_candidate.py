"""The trellis finds the candidate that exhaustive search finds."""

from itertools import product

import numba
import numpy as np
import pytest

from mlmray._kernels.best_candidate import best_candidate
from mlmray._model.point import Point
from mlmray._tables.events import EventTables
from mlmray._tables.noise_factor import shared_factor
from mlmray._tables.window import Window


@numba.njit
def search(law, block, branch, stages, noise):
    return best_candidate(law, block, branch, stages, 0, noise, 1.0)[0]


@pytest.mark.parametrize("seed", range(24))
def test_no_candidate_that_surely_exists_beats_the_winner_by_more(seed):
    rng, levels = np.random.default_rng(seed), (2, 4, 8)[seed % 3]
    taps, top = tuple(rng.normal(size=rng.integers(1, 4)).tolist()), levels - 1
    point = Point(taps, 10.0, 1 if levels == 8 else 2, boundary="known", levels=levels)
    window = Window(point)
    tables = EventTables(point, window, shared_factor(window))
    block, stages, branch, searched = tables.block(0, 0), tables.stages([0]), tables.branch, window.searched

    # Each sent level is one of two, and the winner's error is one that both allow.
    sent = np.sort(rng.integers(levels, size=(2, len(searched))), axis=0)
    errors = rng.integers(-sent[0], levels - sent[1])
    stages.spans[0], stages.errors[0, searched] = (block.first, block.last), errors * 2 / top
    branch.base_levels[:], branch.levels[searched] = 255, 1 << sent[0] | 1 << sent[1]
    noise = rng.normal(size=len(tables.law.covariance))
    threshold = search(tables.law, block, branch, stages, noise)

    matched, gram = noise[block.rows[searched]], window.gram[np.ix_(searched, searched)]
    rivals = np.array(list(product(*map(range, -sent[0], levels - sent[1])))) * 2 / top
    winner = stages.errors[0, searched]

    def metric(x):
        return x @ matched - ((x @ gram) * x).sum(axis=-1) / 2

    found = winner - branch.detour[searched]
    assert np.abs(rivals - found).max(axis=1).min() < 1e-12
    assert metric(found) == pytest.approx(metric(rivals).max(), abs=1e-9)
    assert threshold - (winner - found) @ matched == pytest.approx(metric(found) - metric(winner), abs=1e-9)
