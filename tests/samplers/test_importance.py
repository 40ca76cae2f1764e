from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import mlmray
from mlmray._model.grid import default_grid
from mlmray._model.noise import Noise
from mlmray._model.tally import TallyLayout
from mlmray._samplers.cache import Cache
from mlmray._samplers.counting import Counter
from mlmray._samplers.importance import WEIGHT_UNIT, TiltedDraws
from mlmray._samplers.proposal import find_tilts
from mlmray._spec import load_sweep
from mlmray._statistics.bounds import evidence_for, interval
from tests.reference.models import random_point

LAYOUT = TallyLayout(default_grid(1), 1)
EVIDENCE = evidence_for(1e-5, 1)


def counted(point, draws):
    errors = LAYOUT.errors(Counter(point, LAYOUT, False, Cache()).run(draws, np.random.default_rng(1)))
    return interval(errors, draws, EVIDENCE)


def test_one_tap_gives_q_down_to_1e_15():
    model = {"channel": [1], "m": [0, 4], "snr_db": [2, 8, 11, 14, 16, 18]}
    result = mlmray.evaluate({"model": model, "stop": {"relative": 0.02, "epsilon": 0.01}})
    exact = norm.sf(10 ** (result.snr_db.values[:, None] / 20))
    assert exact.min() < 1e-15
    assert ((result.p_error_lower <= exact) & (exact <= result.p_error_upper)).all()
    assert result.estimator.sel(m=0).values.tolist() == ["counting"] * 2 + ["importance"] * 4


@pytest.mark.parametrize(
    ("model", "snrs"),
    [
        ({"channel": "PR1", "m": 6, "boundary": "known"}, (12.1, 13.2)),
        ({"channel": "PR1", "m": 10, "boundary": "free"}, (12.1, 13.3)),
        ({"channel": [1, 0.8], "m": 11, "boundary": "ones"}, (12.1, 13.6)),
        ({"channel": "PR2", "m": 5, "boundary": "known", "rho": 0.4}, (15, 16.3)),
        ({"channel": "PR2", "m": 5, "boundary": "known", "code": "rll(1,inf)"}, (10.8, 12)),
    ],
    ids=["known", "free", "ones", "coloured", "coded"],
)
def test_agrees_with_counting_near_1e_4_and_1e_5(model, snrs):
    for snr_db, near in zip(snrs, (1e-4, 1e-5), strict=True):
        sweep = {"model": model | {"snr_db": snr_db}, "stop": {"relative": 0.03, "epsilon": 0.01}}
        result = mlmray.evaluate(sweep)
        assert result.estimator == "importance"
        assert near / 2 < result.p_error < near * 2
        lower, upper = counted(load_sweep(sweep).point(0), round(1000 / near))
        assert lower <= result.p_error_upper
        assert result.p_error_lower <= upper


@pytest.mark.parametrize("seed", range(120))
def test_is_unbiased_for_any_model(seed):
    """At low SNR rivals are many and counting is precise, so any rival left out or counted twice shows."""
    point = random_point(np.random.default_rng(seed), max_instants=1, max_m=4, max_memory=2)
    point = replace(point, noise=Noise(point.noise.background), snr_db=point.snr_db + 2)
    tilts, draws = find_tilts(point, Cache()), 60_000
    total = TiltedDraws(point, tilts, Cache()).run(draws, np.random.default_rng(0))[0] * WEIGHT_UNIT
    weighted, (lower, upper) = interval(total, draws, EVIDENCE), counted(point, 10**6)
    assert lower <= tilts.scale * weighted[1]
    assert tilts.scale * weighted[0] <= upper


def test_a_fixed_boundarys_floor_is_cheap_to_certify():
    """The floor of PR1 about halves with each step of m."""
    model = {"channel": "PR1", "snr_db": 25, "m": [24, 25]}
    result = mlmray.evaluate({"model": model, "stop": {"relative": 0.05, "epsilon": 0.05, "max_draws": 4e6}})
    assert (result.status == "converged").all()
    assert 0.4 < result.p_error[1] / result.p_error[0] < 0.6


def test_the_floor_stops_a_point_with_a_bound_that_holds():
    model = {"channel": [1], "m": 1, "snr_db": [10, 16, 60, 100]}
    result = mlmray.evaluate({"model": model, "stop": {"relative": 0.01, "floor": 1e-8, "epsilon": 0.01}})
    assert result.status.values.tolist() == ["converged", "below_floor", "below_floor", "below_floor"]
    assert (result.p_error_upper[1:] < 1e-8).all()
    exact = norm.sf(10 ** (result.snr_db / 20))
    assert ((result.p_error_lower <= exact) & (exact <= result.p_error_upper)).all()


@pytest.mark.parametrize("extra", [{"times": [0, 1]}, {"noise": "media"}])
def test_counting_goes_on_where_it_does_not_apply(extra):
    result = mlmray.evaluate(
        {
            "model": {"channel": "PR1", "m": 3, "snr_db": 11} | extra,
            "noises": {"media": {"jitter_share": 0.5, "jitter_pulse": [1]}},
            "stop": {"relative": 0.05, "epsilon": 0.05},
        }
    )
    assert (result.estimator, result.status) == ("counting", "converged")
    assert result.p_error_upper <= 1.05 * result.p_error
