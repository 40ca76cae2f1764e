"""Whole estimates against answers that were found some other way."""

import json

import numpy as np
import pytest
from scipy.stats import norm

import mlmray
from mlmray._model.code import Code
from mlmray._model.grid import Grid
from mlmray._model.point import Point
from mlmray._model.tally import TallyLayout
from mlmray._reference import theorem
from mlmray._reference.link import transmit
from mlmray._samplers.cache import Cache
from mlmray._samplers.costs import counting_cost
from mlmray._samplers.counter import Counter
from tests.helpers import ROOT
from tests.reference.exhaustive import exhaustive_soft_outputs
from tests.reference.models import random_point
from tests.reference.tolerance import assert_same_probability

CASES = json.loads((ROOT / "tests/data/reference.json").read_text())["cases"]
# A true value lies this many standard errors from its reference once in 150,000 times.
SIGMAS = 4.5


def assert_matches(result, name, expected, samples):
    expected = np.array(expected)
    error = SIGMAS * np.sqrt(np.maximum(expected * (1 - expected), 1 / samples) / samples)
    assert result[name].shape == expected.shape
    assert (result[f"{name}_lower"] <= expected + error).all(), name
    assert (result[f"{name}_upper"] >= expected - error).all(), name


@pytest.mark.parametrize("decomposition", ["shared", "per-block"])
@pytest.mark.parametrize("case", [case for case in CASES if "samples" in case], ids=lambda case: case["name"])
def test_reference_values(case, decomposition):
    # That case's blocks do not repeat, so that per block every draw costs a decomposition.
    epsilon = 1e-2 if (case["name"], decomposition) == ("joint-pr2-lag7", "per-block") else 1e-3
    options = {"estimator": {"decomposition": decomposition}, "stop": {"epsilon": epsilon}}
    result = mlmray.evaluate(case["sweep"] | options)
    for name in ("p_error", "cdf", "reliability_cdf"):
        assert_matches(result, name, case[name], case["samples"])
        assert (result[f"{name}_upper"] - result[name] <= epsilon).all()
        assert (result[name] - result[f"{name}_lower"] <= epsilon).all()
    for pattern, value in case.get("p_pattern", {}).items():
        assert_matches(result.sel(pattern=pattern), "p_pattern", value, case["samples"])
    for given, values in case.get("conditional_cdf_of_middle", {}).items():
        assert_matches(
            result.sel(instant=2, given=given), "conditional_cdf", values["cdf"], values["samples"]
        )


@pytest.mark.parametrize("case", [case for case in CASES if "samples" not in case], ids=lambda c: c["name"])
def test_rare_reference_values(case):
    result = mlmray.evaluate(case["sweep"] | {"stop": {"relative": 0.02, "epsilon": 0.01}})
    error = SIGMAS * case["standard_error"]
    assert result.p_error_lower - error <= case["p_error"] <= result.p_error_upper + error
    assert result.p_error_upper <= 1.02 * result.p_error


@pytest.mark.parametrize("m", [0, 3])
def test_one_tap_gives_the_gaussian_law(m):
    result = mlmray.evaluate({"model": {"channel": [0.7], "snr_db": [-3, 4, 10], "m": m}})
    snr = 10 ** (result.snr_db / 10)
    exact = {"p_error": norm.sf(np.sqrt(snr)), "cdf": norm.cdf((2 * snr + result.r) / (2 * np.sqrt(snr)))}
    for name, value in exact.items():
        assert ((result[f"{name}_lower"] <= value) & (value <= result[f"{name}_upper"])).all()


def test_the_noise_still_decides_at_the_highest_snr():
    """On PR1 with m = 0, L is centred on zero when just one boundary symbol is −1, and so is wrong half the
    time. When both are, the centre +1 is always wrong. The error probability tends to 1/8 + 1/8."""
    result = mlmray.evaluate(
        {"model": {"channel": "PR1", "m": 0, "snr_db": [30, 60, 100]}, "grid": {"r": [0]}}
    )
    assert ((result.p_error_lower < 0.25) & (result.p_error_upper > 0.25)).all()
    np.testing.assert_allclose(result.p_error + result.cdf.sel(r=0), 1, atol=1e-5)


def counted(point, grid, per_block, draws):
    layout = TallyLayout(grid, len(point.times))
    tally = Counter(point, layout, per_block, Cache()).run(draws, np.random.default_rng(1))
    return {name: counts[0] / draws for name, (counts, _) in layout.events(tally[None]).items()}


@pytest.mark.parametrize("per_block", [False, True])
@pytest.mark.parametrize(("times", "rank"), [((0, 1), 0), ((0,), 1), ((0, 1, 7), 1), ((0, 3), 2)])
def test_agrees_with_theorem_1_as_printed(times, rank, per_block):
    point, rng, axis, terms = (
        Point((1.0, 1.0), 4, 2, times=times),
        np.random.default_rng(2),
        (-4.0, 1.0),
        20_000,
    )
    assert set(theorem.conditional_laws(point, 20, rng).ranks) == {rank}
    fast = counted(point, Grid(axis, axis, (3.0,)), per_block, 10**6)
    corners = np.stack(np.meshgrid(*[axis] * len(times), indexing="ij"), axis=-1).reshape(-1, len(times))
    slow = {
        "cdf": theorem.theorem_terms(point, corners, terms, rng),
        "reliability_cdf": theorem.reliability_terms(point, [[3.0] * len(times)], terms, rng),
        "p_error": theorem.error_terms(point, terms, rng),
    }
    for name, values in slow.items():
        assert_same_probability(fast[name].ravel(), 10**6, values.mean(axis=0).ravel(), terms)


@pytest.mark.parametrize("seed", range(50))
def test_any_model_has_the_law_of_exhaustive_search(seed):
    rng, thresholds, windows = np.random.default_rng(seed), (-8.1, -3.1, -1.1, 0.0, 2.1), 20_000
    point = random_point(rng, max_m=2, max_memory=2, max_instants=2)
    soft = exhaustive_soft_outputs(point, *transmit(point, windows, rng))
    for per_block in (False, True):
        draws = (
            400_000
            if not per_block or counting_cost(point, "per-block").schedule.seconds_a_draw < 1e-6
            else 5_000
        )
        fast = counted(point, Grid(thresholds, thresholds, (1.0,)), per_block, draws)
        assert_same_probability(fast["p_error"], draws, (soft >= 0).all(axis=1).mean(), windows)
        marginal = fast.get("marginal_cdf", fast["cdf"][None])
        assert_same_probability(marginal, draws, (soft[..., None] <= thresholds).mean(axis=0), windows)


def test_instants_are_independent_just_beyond_twice_the_blocks_reach():
    times = [[0, 1], [0, 7], [0, 100_000]]
    result = mlmray.evaluate({"model": {"channel": "PR1", "snr_db": 5, "m": 2, "times": times}})
    lower, upper = (
        marginal.isel(instant=0).rename(r="r1") * marginal.isel(instant=1).rename(r="r2")
        for marginal in (result.marginal_cdf_lower, result.marginal_cdf_upper)
    )
    independent = ((lower <= result.cdf_upper) & (result.cdf_lower <= upper)).all(["r1", "r2"])
    assert lower.sizes["r1"] > 20
    assert independent.values.tolist() == [False, True, True]


def test_a_code_is_followed_across_a_gap_between_blocks():
    """rll(6,7) forgets slowly, so its instants still depend on each other far apart."""
    rng = np.random.default_rng(0)
    point = Point((1.0, -1.0), 12, 0, code=Code.rll(6, 7), times=(0, 15))
    soft = exhaustive_soft_outputs(point, *transmit(point, 400_000, rng))
    for per_block in (False, True):
        fast = counted(point, Grid((0.0,), (0.0,), (1.0,)), per_block, 10**6)
        assert_same_probability(fast["p_error"], 10**6, (soft >= 0).all(axis=1).mean(), len(soft))


def test_burst_counts_over_32_instants_add_up_to_the_error_rate():
    sweep = {"model": {"channel": "PR2", "snr_db": 5, "m": 5, "times": list(range(32))}}
    with pytest.warns(UserWarning, match="Leaving out"):
        result = mlmray.evaluate(sweep | {"stop": {"epsilon": 4e-3}})
    assert "cdf" not in result
    assert float(result.p_count.sum()) == pytest.approx(1)
    white = next(case for case in CASES if case["name"] == "corr-white")
    mean_errors = float((result.p_count * result.errors).sum())
    assert_same_probability(mean_errors / 32, int(result.draws), white["p_error"], white["samples"])


def test_ties_count_on_both_sides_of_a_threshold():
    """Pure jitter leaves a symbol with no transition noiseless, so half of all L are exactly −2·SNR."""
    result = mlmray.evaluate(
        {
            "model": {"channel": [1], "snr_db": 10, "m": 1, "noise": "media"},
            "noises": {"media": {"jitter_share": 1, "jitter_pulse": [1]}},
            "grid": {"r": [-20.0001, -20], "reliability": [19.9999, 20]},
        }
    )
    for name in ("cdf", "reliability_cdf"):
        assert result[name][1] - result[name][0] == pytest.approx(0.5, abs=2e-3)
