"""Whole sweeps against outside values and the binomial law."""

import json

import numpy as np
import pytest
from scipy.stats import binom, norm

import mlmray
from mlmray._model.fec import SPLIT_BINS_UNDER
from mlmray._samplers.frame_runs import independent_frames
from mlmray._samplers.populations import Populations, tally_of
from mlmray._spec import load_sweep
from mlmray._tables.frames import build_frames
from tests.helpers import ROOT

CASES = {case["name"]: case for case in json.loads((ROOT / "tests/data/links.json").read_text())["cases"]}
LIMIT = norm.isf(1e-3 / 2 / 100)  # for all the counted values together


def binomial_law(snr_db, n, t, b):
    """NRZ with no ISI: the bit error rate, and the histogram."""
    ber = norm.sf(10 ** (snr_db / 20))
    wrong = -np.expm1(b * np.log1p(-ber))
    return ber, np.append(binom.pmf(np.arange(t + 1), n, wrong), binom.sf(t, n, wrong))


def holds(results, name, value, margin=0):
    return ((results[f"{name}_lower"] - margin <= value) & (value <= results[f"{name}_upper"] + margin)).all()


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("frames-")])
def test_counted_cases(name):
    case = CASES[name]
    results = mlmray.evaluate(case["sweep"] | {"stop": {"relative": 0.3}})
    assert (results.estimator, results.status) == ("counting", "converged")
    for variable in ("p_fail", "p_symbol_errors"):
        p = np.array(case[variable])
        error = np.sqrt(p * (1 - p) * (1 / case["samples"] + 1 / int(results.draws)))
        assert (abs(results[variable] - p) < LIMIT * error).all()
    point = load_sweep(case["sweep"]).point(0)
    bits = independent_frames(point, build_frames(point), 4096, np.random.default_rng(0)).bits
    error = bits.std() / bits.mean() * np.sqrt(1 / case["samples"] + 1 / int(results.draws))
    assert abs(results.ber / case["ber"] - 1) < LIMIT * error
    assert holds(results, "ber", case["ber"])


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("deep-")])
def test_deep_cases(name):
    case = CASES[name]
    results = mlmray.evaluate(case["sweep"] | {"stop": {"relative": 0.9, "epsilon": 0.05}})
    assert (results.estimator, results.status) == ("splitting", "converged")
    assert holds(results, "p_fail", case["p_fail"], 3 * case["standard_error"])


def test_every_bin_is_binomial_without_isi_down_to_1e_15():
    model = {"channel": [1], "snr_db": [7, 9, 10.5], "fec": "rs(63,43,6)"}
    results = mlmray.evaluate({"model": model, "stop": {"relative": 0.2, "confidence": 0.9997}})
    assert list(results.estimator) == ["counting", "splitting", "splitting"]
    for snr_db in results.snr_db.values:
        point, (ber, bins) = results.sel(snr_db=snr_db), binomial_law(snr_db, 63, 10, 6)
        assert holds(point, "ber", ber)
        assert holds(point, "p_fail", bins[-1])
        assert holds(point, "p_symbol_errors", bins)
        assert point.p_fail_upper <= 1.2 * point.p_fail
    assert point.p_fail < 1e-15
    assert (point.p_symbol_errors_upper < 2 * bins)[bins < 1e-5].all()  # Far past what was counted.
    assert point.p_symbol_errors[-1] == point.p_fail


def test_the_interval_of_splitting_covers():
    """The quick part of the benchmark `coverage`. At 1%, four misses in 30 have a chance of 0.0002."""
    model, truth = {"channel": [1], "snr_db": 7, "fec": "rs(15,1,4)"}, binomial_law(7, 15, 7, 4)[1][-1]
    runs = [
        mlmray.evaluate({"seed": seed, "model": model, "stop": {"relative": 0.1, "epsilon": 0.1}})
        for seed in range(30)
    ]
    assert all(run.estimator == "splitting" for run in runs)
    assert sum(not holds(run, "p_fail", truth) for run in runs) <= 3


@pytest.mark.parametrize("spread", [0.3, 0.8])
def test_the_interval_covers_skewed_estimates_when_they_stop_the_run(spread):
    draws = np.random.default_rng(4).lognormal(-(spread**2) / 2, spread, (4000, 1024)) * 1e-14
    sums, squares, missed = draws.cumsum(axis=1), (draws**2).cumsum(axis=1), np.full(4000, np.nan)
    for n in (2**k * quarters for k in range(2, 8) for quarters in (4, 5, 6, 7)):
        lower, upper = Populations(n, sums[:, n - 1], squares[:, n - 1]).interval(0.005)
        stops = np.isnan(missed) & (upper < 1.3 * sums[:, n - 1] / n)
        missed[stops] = ((lower > 1e-14) | (upper < 1e-14))[stops]
    assert np.nanmean(missed) < 0.01
    assert np.isnan(missed).mean() < 0.01


def test_tallies_add_estimates_of_any_size():
    estimates = 10 ** np.random.default_rng(5).uniform([-90, -16, -1], [-80, -12, 1], (50, 3))
    found = Populations.of(sum(tally_of(row, 3) for row in [*estimates, None]))
    assert found.number == 50
    np.testing.assert_allclose([found.sums, found.squares], [estimates.sum(0), (estimates**2).sum(0)], 1e-7)


def test_a_few_lucky_populations_give_no_interval():
    found = Populations.of(sum(tally_of(np.array([1e-30 * (i < 3), 0]), 2) for i in range(64)))
    np.testing.assert_array_equal(found.interval(0.01), [[0, 0], [1, 1]])


@pytest.mark.filterwarnings("ignore:.*unreachable")
def test_a_link_too_good_to_split_gets_the_bound_of_a_noisier_one():
    model = {"channel": [1], "snr_db": [20, 100], "fec": ["rs(15,1,4)", "rs(15,13,4)"]}
    results = mlmray.evaluate({"model": model, "stop": {"epsilon": 0.05, "floor": 1e-15}})
    assert results.status.values.tolist() == [["below_floor"] * 2, ["unreachable"] * 2]
    assert (results.p_fail == 0).all()
    assert (results.p_fail_lower == 0).all()
    assert (results.p_fail_upper > 0).all()
    assert (results.p_fail_upper < SPLIT_BINS_UNDER / 10).all()
    # The weaker code has the bins 0, 1 and "more".
    assert results.p_symbol_errors.count("symbol_errors").values.tolist() == [[9, 9], [3, 3]]


@pytest.mark.filterwarnings("ignore:.*unreachable")
def test_long_bursts_are_grown_from_near_misses():
    """On 1 + D an alternating burst of any length is as near as a single error. So p_fail is nearly the sum
    over those that touch four code symbols, of which each symbol allows three in four."""
    model = {"channel": "PR1", "modulation": "PAM4", "fec": "rs(15,9,8)", "snr_db": 21.3}
    results = mlmray.evaluate({"model": model, "stop": {"epsilon": 0.05}})
    spans = [(first, last) for last in range(60) for first in range(last) if last // 4 - first // 4 >= 3]
    bursts = sum(2 * 0.75 ** (last - first + 1) for first, last in spans)
    assert (results.estimator, results.status) == ("splitting", "unreachable")
    assert holds(results, "p_fail", bursts * norm.sf(np.sqrt(10**2.13 / 5)))
    assert 0 < results.p_fail_upper < 5 * results.p_fail_lower
