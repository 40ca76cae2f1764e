"""PAM, equalisers and targets, against a plain simulator's values and closed forms."""

import json
from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

import mlmray
from mlmray._model.grid import Grid
from mlmray._reference.link import transmit
from mlmray._samplers.costs import counting_cost
from tests.helpers import ROOT
from tests.reference.exhaustive import exhaustive_soft_outputs
from tests.reference.models import random_link
from tests.reference.tolerance import assert_same_probability
from tests.samplers.test_values import assert_matches, counted

CASES = json.loads((ROOT / "tests/data/links.json").read_text())["cases"]


@pytest.mark.parametrize("case", [c for c in CASES if c["name"].startswith("link-")], ids=lambda c: c["name"])
def test_simulated_links(case):
    result = mlmray.evaluate(case["sweep"])
    assert result.status == "converged"
    for name in {"p_error", "cdf", "marginal_cdf"} & case.keys():
        assert_matches(result, name, case[name], case["samples"])
    for name in {"mse", "delay", "equalizer_taps", "target_taps"} & case.keys():
        np.testing.assert_allclose(result[name], case[name], rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("levels", [4, 8])
@pytest.mark.parametrize("decomposition", ["shared", "per-block"])
def test_pam_without_isi(levels, decomposition):
    model = {"channel": [0.7], "modulation": f"PAM{levels}", "noise_rms": [0.05, 0.2], "m": 1}
    result = mlmray.evaluate({"model": model, "estimator": {"decomposition": decomposition}})
    exact = 2 * (1 - 1 / levels) * norm.sf(0.7 / (levels - 1) / result.noise_rms)
    assert ((result.p_error_lower <= exact) & (exact <= result.p_error_upper)).all()


@pytest.mark.parametrize(("modulation", "levels"), [("NRZ", 2), ("PAM4", 4)])
def test_a_slicer_sees_every_pattern_of_isi(modulation, levels):
    taps, sigma = [0.1, 1, 0.15, -0.05], 0.3 / (levels - 1)
    model = {"channel": taps, "modulation": modulation, "target": [1], "noise_rms": sigma, "m": 0}
    result = mlmray.evaluate({"model": model | {"equalizer": "none"}})
    isi = np.array(list(product(np.linspace(-1, 1, levels), repeat=3))) @ [0.1, 0.15, -0.05]
    exact = 2 * (1 - 1 / levels) * norm.sf((1 / (levels - 1) + isi) / sigma).mean()
    assert result.p_error_lower <= exact <= result.p_error_upper


def test_a_matched_target_is_the_plain_channel():
    model = {"channel": "PR2", "snr_db": 5, "m": 3, "rho": 0.3, "target": ["none", "PR2"]}
    result = mlmray.evaluate({"model": model})
    for name in ("p_error", "cdf", "reliability_cdf"):
        assert (result[f"{name}_lower"].max("target") <= result[f"{name}_upper"].min("target")).all()


@pytest.mark.parametrize("seed", range(60))
def test_any_link_has_the_law_of_exhaustive_search(seed):
    rng, thresholds, windows = np.random.default_rng(seed), (-8.1, -3.1, -1.1, 0.0, 2.1), 5_000
    point = random_link(rng)
    soft = exhaustive_soft_outputs(point, *transmit(point, windows, rng))
    for per_block in (False, True):
        slow = per_block and counting_cost(point, "per-block").schedule.seconds_a_draw > 1e-6
        draws = 1_000 if slow else 100_000
        fast = counted(point, Grid(thresholds, thresholds, (1.0,)), per_block, draws)
        assert_same_probability(fast["p_error"], draws, (soft >= 0).all(axis=1).mean(), windows)
        marginal = fast.get("marginal_cdf", fast["cdf"][None])
        assert_same_probability(marginal, draws, (soft[..., None] <= thresholds).mean(axis=0), windows)


def test_too_much_residual_isi_is_refused_at_once():
    model = {"channel": [1] + [0.001] * 2000, "target": [1], "snr_db": 9, "m": 12}
    with pytest.raises(mlmray.InputError, match="fewer or closer instants"):
        mlmray.evaluate({"model": model | {"times": list(range(0, 64_000, 2000))}})
