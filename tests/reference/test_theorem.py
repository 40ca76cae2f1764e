import numpy as np
import pytest
from scipy.special import ndtr

from mlmray._model.noise import Noise
from mlmray._model.point import Point
from mlmray._reference.detector import soft_outputs
from mlmray._reference.link import transmit
from mlmray._reference.theorem import conditional_laws, error_terms, reliability_terms, theorem_terms
from mlmray._reference.ties import with_ties
from tests.reference.models import random_point
from tests.reference.tolerance import assert_same_probability


@pytest.mark.parametrize(
    ("times", "rank"), [((0,), 1), ((0, 1), 0), ((0, 2), 0), ((0, 3), 2), ((0, 7), 2), ((0, 1, 7), 1)]
)
def test_rank_of_the_remaining_covariance(times, rank):
    laws = conditional_laws(Point((1.0, 1.0), 5, 2, times=times), 50, np.random.default_rng(0))
    assert (laws.ranks == rank).all()


@pytest.mark.parametrize("seed", range(60))
def test_proposition_3_bounds_the_rank_by_the_isolated_instants(seed):
    rng = np.random.default_rng(seed)
    point = random_point(rng, max_instants=4, boundaries=("ones",))
    near = np.abs(np.subtract.outer(point.times, point.times)) <= point.m
    assert conditional_laws(point, 20, rng).ranks.max() <= (near.sum(axis=1) == 1).sum()


@pytest.mark.parametrize("m", [0, 2])
def test_one_tap_gives_the_gaussian_tail_in_every_term(m):
    terms = error_terms(Point((0.5,), 6, m), 20, np.random.default_rng(0))
    np.testing.assert_allclose(terms, ndtr(-(10**0.3)), rtol=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_theorem_agrees_with_the_detector_on_random_models(seed):
    rng, draws, windows = np.random.default_rng(seed), 4000, 20_000
    point = random_point(rng, max_m=2, max_instants=2, boundaries=("ones",))
    # Values that L really takes find its atoms, if it has any.
    thresholds = soft_outputs(point, *transmit(point, 4, rng))
    soft = soft_outputs(point, *transmit(point, windows, rng))
    counted = (soft[:, None] <= with_ties(point, thresholds)).all(axis=2).mean(axis=0)
    assert_same_probability(
        theorem_terms(point, thresholds, draws, rng).mean(axis=0), draws, counted, windows
    )


def test_corollaries_count_ties():
    # With pure jitter, three equal symbols give L = −2·SNR = −20 exactly, at both instants.
    point = Point((0.3,), 10, 1, Noise(jitter_share=1.0, jitter_pulse=(1.0,)), times=(0, 1))
    terms = reliability_terms(point, [[20, 20], [19.999999, 19.999999]], 4000, np.random.default_rng(0))
    # Without a transition an instant is in the atom. With one, L is N(−20, 80).
    inside = 0.5 - ndtr(-40 / np.sqrt(80))
    assert_same_probability(terms.mean(axis=0), 4000, [((1 + inside) / 2) ** 2, (inside / 2) ** 2], np.inf)


def test_what_the_theorem_does_not_cover_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="boundary"):
        theorem_terms(Point((1.0, 1.0), 5, 1, boundary="free"), [0], 1, rng)
    with pytest.raises(ValueError, match="2 instants"):
        theorem_terms(Point((1.0, 1.0), 5, 1, times=(0, 1)), [0, 0], 1, rng)
