import doctest
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from scipy.linalg import block_diag, convolution_matrix
from scipy.stats import norm

from mlmray import InputError, theory
from tests.reference.tolerance import assert_same_probability


def sweep(**model):
    return {"model": {"channel": "PR1", "snr_db": 10, "m": 1} | model}


def test_it_comes_with_the_package_and_loads_nothing():
    script = "import sys, mlmray; mlmray.theory.cdf; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_the_docstrings_examples():
    failed, attempted = doctest.testmod(theory)
    assert attempted and not failed


@pytest.mark.parametrize(("times", "rank"), [([0], 1), ([0, 1], 0), ([0, 9], 2)])
@pytest.mark.parametrize("m", [1, 3])
def test_the_matrices_meet_their_definitions(m, times, rank):
    symbols = np.random.default_rng(m).choice([-1, 1], 30)
    blocks = np.array([symbols[time:][: 2 * m + 5] for time in times])
    basis, scales, regression, rest = theory.decompose(
        sweep(channel="PR2", m=m, rho=0.3, times=times), blocks
    )

    window = [(convolution_matrix([1, 2, 1], 2 * m + 5, "valid") * block)[:, 2:-2] for block in blocks]
    flips = block_diag(*(np.delete(part, m, axis=1) for part in window))
    centres = block_diag(*(part[:, [m]] for part in window))
    samples = np.add.outer(times, np.arange(2 * m + 3)).ravel()
    lags = np.abs(samples[:, None] - samples)
    noise = 0.6 * ((lags == 0) + 0.3 * (lags == 1))
    every_flip = np.array(list(product((0, 1), repeat=2 * m)))
    gram = np.kron(np.eye(len(times)), every_flip.T @ every_flip)

    np.testing.assert_allclose(basis @ scales**2 @ basis.T, flips.T @ noise @ flips, atol=1e-10)
    np.testing.assert_allclose(basis.T @ gram @ basis, np.eye(len(gram)), atol=1e-10)
    expected = centres.T @ noise @ flips @ gram @ basis @ np.linalg.pinv(scales)
    np.testing.assert_allclose(regression, expected, atol=1e-10)
    np.testing.assert_allclose(rest + regression @ regression.T, centres.T @ noise @ centres, atol=1e-10)
    assert np.linalg.matrix_rank(rest) == rank


def test_jitter_follows_the_blocks_transitions_and_those_just_before():
    noises = {"media": {"jitter_share": 1, "jitter_pulse": [1]}}
    jittery = sweep(channel=[1], m=0, noise="media") | {"noises": noises}
    assert [theory.decompose(jittery, [first, 1]).K_V.item() for first in (1, -1)] == pytest.approx([0, 0.2])
    with pytest.raises(InputError, match="jitter reaches 1 before"):
        theory.decompose(jittery, [1])


def test_without_isi_the_cdf_is_gaussian_in_the_shape_of_r():
    law, r = norm(-20, np.sqrt(40)), np.array([[-25, -20], [0, np.inf]])
    np.testing.assert_allclose(theory.cdf(sweep(channel=[1]), r, draws=3), law.cdf(r), atol=1e-8)
    assert theory.cdf(sweep(channel=[1]), 0, draws=3).shape == ()
    pair = theory.cdf(sweep(channel=[1], times=[0, 5]), r, draws=3)
    np.testing.assert_allclose(pair, law.cdf(r).prod(axis=1), atol=1e-8)


def test_the_cdf_has_the_papers_error_rate_and_follows_its_seed():
    # docs/paper.md gives 0.1048 for this point.
    assert_same_probability(1 - theory.cdf(sweep(), 0, draws=5000), 5000, 0.1048, 5e6)
    first, same, other = (theory.cdf(sweep() | {"seed": 4}, 0, draws=50, seed=seed) for seed in (None, 4, 5))
    assert first == same != other


@pytest.mark.parametrize(
    ("model", "block", "message"),
    [
        ({"snr_db": [3, 4]}, [1] * 5, "one value for snr_db"),
        ({"boundary": "free"}, [1] * 5, "boundary"),
        ({"modulation": "PAM4"}, [1] * 5, "binary"),
        ({"target": "gpr(2)"}, [1] * 5, "target and equalizer"),
        ({}, [1] * 4, "needs the 5 symbols"),
        ({}, [0, 1, 1, 0, 1], "only -1 and 1"),
        ({}, "+-+-+", "real numbers"),
        ({}, None, "real numbers"),
        ({}, [[1, 1], [1]], "equally long"),
        ({"times": [0, 1]}, [1] * 5, "a row for each of the 2"),
        ({"times": [0, 4]}, [[1] * 5, [-1] * 5], "agree on the symbol at time 2"),
        ({"code": "rll(1,inf)"}, [1, 1, -1, 1, 1], "breaks the code at time 1"),
    ],
)
def test_an_unsuitable_decomposition_is_refused(model, block, message):
    with pytest.raises(InputError, match=message):
        theory.decompose(sweep(**model), block)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        ({"boundary": "known"}, {}, "boundary"),
        ({"times": [0, 1]}, {}, "each of the 2 instants"),
        ({"times": [0, 5, 10]}, {"r": [0, 0, 0]}, "rank 3"),
        ({}, {"r": [np.nan]}, "no NaN"),
        ({}, {"r": []}, "one or more"),
        ({}, {"draws": 0}, "draws"),
        ({}, {"seed": -1}, "seed"),
    ],
)
def test_an_unsuitable_cdf_is_refused(model, arguments, message):
    with pytest.raises(InputError, match=message):
        theory.cdf(sweep(**model), **{"r": [0], "draws": 5} | arguments)
