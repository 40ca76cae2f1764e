"""The variance-aware bound, on terms with a known mean."""

import numpy as np
import pytest
from scipy import stats

from mlmray._statistics import betting
from mlmray._statistics.bounds import evidence_for, interval
from mlmray._statistics.estimate import Estimate
from mlmray._statistics.intervals import Evidence, bounded

pytestmark = pytest.mark.filterwarnings("error")

RUNS = 400
LAWS = {
    "counts": (0.03, lambda rng, shape: 1.0 * (rng.random(shape) < 0.03)),
    "weights": (0.1 / 3, lambda rng, shape: (rng.random(shape) < 0.1) * rng.random(shape) ** 2),
    "a rare large term": (0.01 + 0.99e-3, lambda rng, shape: np.where(rng.random(shape) < 1e-3, 1, 0.01)),
    "nearly always 1": (0.99, lambda rng, shape: 1.0 * (rng.random(shape) < 0.99)),
}


@pytest.mark.parametrize("law", LAWS)
def test_it_holds_at_all_times_together(law):
    (mean, draw), risk = LAWS[law], 0.2
    terms, ends = (
        draw(np.random.default_rng(0), (RUNS, 4096)),
        np.unique(np.geomspace(1, 4096, 60).astype(int)),
    )
    total, squares = (power.cumsum(axis=1)[:, ends - 1] for power in (terms, terms**2))
    found = bounded(
        Estimate(total, ends, squares=squares), Evidence(bets=evidence_for(risk, 1), relative=0.2)
    )
    missed = ((found.lower > mean) | (found.upper < mean)).any(axis=1)
    assert missed.sum() <= stats.binom.isf(1e-4, RUNS, risk)
    assert np.median(found.reach[:, -1]) < 0.012


@pytest.mark.parametrize("size", [10, 1000, 30_000])
@pytest.mark.parametrize("law", LAWS)
def test_the_real_wealth_at_each_bound_has_reached_the_evidence(law, size):
    terms, evidence = LAWS[law][1](np.random.default_rng(1), size), 6.0
    distance = betting.reach(terms.var(), size, evidence, 0.1)
    for sign in (1, -1):
        if 0 < (bound := terms.mean() + sign * distance) < 1:
            wealths = np.log1p(sign * betting._BETS[:, None] * (bound - terms)).sum(axis=1)
            assert np.logaddexp.reduce(wealths + betting._log_weights(0.1)) >= evidence - 1e-9
    assert distance < 1 or size == 10


@pytest.mark.parametrize("relative", [0.01, 0.05, 0.1])
@pytest.mark.parametrize("spread", [0.1, 0.3, 0.5])
def test_weights_take_half_the_draws_of_hoeffdings_bound_over_177_looks(relative, spread):
    """`spread` is Σx² / Σx, and 0.005 is the headline's risk at 99%."""
    mean, draws = 0.04, np.geomspace(100, 1e9, 2000)
    before = interval(mean * draws, draws, evidence_for(0.005, 177))[1] - mean
    now = betting.reach(mean * (spread - mean), draws, evidence_for(0.005, 1), relative)
    needed = [draws[np.argmax(reach <= relative * mean)] for reach in (now, before)]
    assert needed[0] <= needed[1] / 2
    evidence = evidence_for(0.005, 1) + betting.MIXTURE_COST
    assert 0.6 < betting.draws_to_reach(relative * mean, mean * (spread - mean), evidence) / needed[0] < 1.2
