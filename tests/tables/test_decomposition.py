from itertools import product

import numpy as np
import pytest
from scipy.linalg import block_diag

from mlmray._model.grid import default_grid
from mlmray._model.noise import Noise
from mlmray._model.point import Point
from mlmray._model.tally import TallyLayout
from mlmray._samplers.cache import Cache
from mlmray._samplers.costs import counting_cost
from mlmray._samplers.counter import Counter
from mlmray._tables.decomposition import block_factors, deciding_symbols, decompose
from mlmray._tables.inputs import sample_sequences
from mlmray._tables.noise_factor import shared_factor
from mlmray._tables.window import Window
from tests.reference.models import random_point

PR2 = (1.0, 2.0, 1.0)
LAYOUT = TallyLayout(default_grid(1), 1)


def sample_covariance(point, symbol_at):
    """K_W of the stacked windows, entry by entry from the definition of the noise."""
    times = np.concatenate([np.arange(t - point.m, t + point.m + point.memory + 1) for t in point.times])
    covariance = point.noise.background_covariance(times)
    pulse = point.noise.scaled_pulse(point.code.transition_rate)
    for (i, s), (j, t) in product(enumerate(times), repeat=2):
        for delay, weight in enumerate(pulse):
            if 0 <= t - s + delay < len(pulse) and symbol_at[s - delay] != symbol_at[s - delay - 1]:
                covariance[i, j] += weight * pulse[t - s + delay]
    return covariance


def a_block(seed, **options):
    rng = np.random.default_rng(seed)
    window = Window(random_point(rng, max_m=2, **options))
    symbols = sample_sequences(window.point.code, window.symbol_times, 1, rng)
    return window, symbols, dict(zip(window.symbol_times, symbols[0], strict=True))


@pytest.mark.parametrize("seed", range(60))
def test_both_conditions_of_definition_2_and_the_rank_bound(seed):
    window, symbols, symbol_at = a_block(seed, boundaries=("ones",))
    point, parts = window.point, decompose(window, shared_factor(window), symbols)
    q, scales, m = parts.q[0], parts.scales[0], point.m
    offsets = [i for i in range(-m, m + 1) if i]
    columns = window.response[:, [window.centre + i for i in offsets]]
    g = block_diag(*(columns * [symbol_at[t + i] for i in offsets] for t in point.times))
    target = g.T @ sample_covariance(point, symbol_at) @ g
    np.testing.assert_allclose(q * scales**2 @ q.T, target, atol=1e-10)

    s = np.array(list(product((0, 1), repeat=2 * m))).T
    np.testing.assert_allclose(
        q.T @ np.kron(np.eye(len(point.times)), s @ s.T / 4.0 ** (m - 1)) @ q, np.eye(len(q)), atol=1e-10
    )
    assert (scales > 0).sum() == (np.linalg.eigvalsh(target) > 1e-13).sum()

    alone = sum(all(abs(t - other) > m for other in point.times if other != t) for t in point.times)
    assert (np.linalg.eigvalsh(parts.residual_root[0]) > 1e-7).sum() <= alone


@pytest.mark.parametrize("seed", range(80))
def test_both_kinds_give_the_blocks_covariance(seed):
    window, symbols, symbol_at = a_block(seed)
    matched = block_diag(*[window.response[:, window.searched].T] * len(window.point.times))
    expected = matched @ sample_covariance(window.point, symbol_at) @ matched.T
    shared, rows = shared_factor(window), window.matched[1].ravel()
    gates = [symbol_at[time] != symbol_at[time - 1] for time in window.jitter_times]

    # The cache's key is all that a factor may depend on, and a block's negative shares it.
    key, deciding = np.zeros_like(symbols), deciding_symbols(window)
    key[:, deciding] = -symbols[:, deciding]
    for factor in (
        block_factors(window, shared, key)[0],
        np.hstack([shared.background, shared.jitter * gates]),
    ):
        np.testing.assert_allclose(factor[rows] @ factor[rows].T, expected, atol=1e-9)


def test_pr2_has_512_decompositions_which_other_snrs_reuse():
    cache = Cache()
    for snr_db in (5, 9):
        Counter(Point(PR2, snr_db, 5), LAYOUT, True, cache).run(10_000, np.random.default_rng(0))
    assert cache.decompositions == 512


def test_auto_decomposes_per_block_only_where_blocks_repeat():
    jitter = Noise(jitter_share=0.8, jitter_pulse=(1.0, 1.0))
    points = [Point(PR2, 5, 5), Point(PR2, 5, 3, jitter), Point(PR2, 5, 12), Point(PR2, 5, 5, times=(0, 7))]
    assert [counting_cost(point, "auto").per_block for point in points] == [True, True, False, False]


def test_a_small_cache_keeps_its_bound_and_changes_no_number():
    point, small, large = Point(PR2, 5, 9), Cache(2**20), Cache()
    tallies = [Counter(point, LAYOUT, True, c).run(4000, np.random.default_rng(0)) for c in (small, large)]
    np.testing.assert_array_equal(*tallies)
    assert small.size <= 2**20 < large.size


def test_the_cache_drops_the_least_recently_used():
    cache = Cache(25_000)
    for key in "abac":
        cache.get(key, lambda: np.zeros(10_000, np.uint8))
    assert [cache.find(key) is not None for key in "abc"] == [True, False, True]
