"""The datasets here are exact: with one tap and white noise, each L is an independent Gaussian."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
import xarray as xr
from scipy.stats import binom, binomtest, norm

from mlmray._model.grid import default_grid
from mlmray._model.noise import Noise
from mlmray._model.outputs import outputs_for
from mlmray._model.point import Point
from mlmray._model.receiver import Gpr, Mmse
from mlmray._reference.counting import count_events
from mlmray._reference.equalization import SquaredErrors
from mlmray._reference.link import transmit
from mlmray._reference.verify import default_windows, enough_windows, verify_point

SINGLE = Point((1.0,), 3, 0)
TRIPLE = Point((1.0,), 3, 0, times=(0, 1, 5))
# The same law as SINGLE: the equaliser delays and doubles, and the target knows it.
LINKED = Point((1.0,), 3, 0, target=(2.0,), equalizer=(0.0, 2.0))
SUFFIXES = ("", "_lower", "_upper")


def exact_dataset(point, epsilon=1e-3):
    n, snr = len(point.times), 10 ** (point.snr_db / 10)
    outputs, law = outputs_for(default_grid(n), n), norm(-2 * snr, 2 * np.sqrt(snr))
    labels, p = outputs.coordinates, law.sf(0)

    def joint(name, marginal):
        return reduce(
            np.multiply.outer, [marginal(np.array(labels[axis])) for axis in outputs.variables[name]]
        )

    formulas = {
        "p_error": lambda: p**n,
        "cdf": lambda: joint("cdf", law.cdf),
        "reliability_cdf": lambda: joint("reliability_cdf", lambda r: law.cdf(r) - law.cdf(-r)),
        "marginal_cdf": lambda: law.cdf(labels["r"]),
        "conditional_cdf": lambda: law.cdf(labels["r"]),
        "p_count": lambda: binom.pmf(labels["errors"], n, p),
        "p_pattern": lambda: [p ** s.count("1") * (1 - p) ** s.count("0") for s in labels["pattern"]],
    }
    stored = xr.Dataset({"status": "converged"}, {name: list(values) for name, values in labels.items()})
    for name, dimensions in outputs.variables.items():
        value = np.broadcast_to(formulas[name](), outputs.shape(name))
        for suffix, margin in zip(SUFFIXES, (0, -epsilon, epsilon), strict=True):
            stored[name + suffix] = dimensions, np.array(np.clip(value + margin, 0, 1))
    return stored


def verify(point, stored, windows=20_000, seed=0):
    verdict = verify_point(point, stored, windows, np.random.default_rng(seed), 1e-6)
    assert "\n" not in verdict.worst
    return verdict


@pytest.mark.parametrize("instants", [1, 2, 3, 13])
def test_exact_values_pass_even_with_bounds_of_no_width(instants):
    point = Point((1.0,), -3, 0, times=tuple(range(instants)))
    verdict = verify(point, exact_dataset(point, epsilon=0))
    assert verdict.outcome == ("pass" if instants < 13 else "partial")
    assert verdict.checked > 0 and verdict.beyond_reach > 0
    assert verdict.checked + verdict.beyond_reach == outputs_for(default_grid(instants), instants).size


def test_the_order_of_dimensions_does_not_matter():
    stored = exact_dataset(TRIPLE)
    assert verify(TRIPLE, stored.transpose()) == verify(TRIPLE, stored)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shift", [-0.01, 0.01])
def test_default_windows_catch_a_shift_in_the_hardest_single_value(shift, seed):
    point = Point((1.0,), -30, 0)  # p_error is nearly ½
    stored = exact_dataset(point)
    for suffix in SUFFIXES:
        stored["p_error" + suffix] += shift
    verdict = verify(point, stored, default_windows(point), seed)
    assert verdict.outcome == "fail"
    assert verdict.worst.startswith("p_error: stored")


@pytest.mark.parametrize("name", outputs_for(default_grid(3), 3).variables)
def test_every_variable_is_counted(name):
    stored, other = exact_dataset(TRIPLE), exact_dataset(Point((1.0,), -1, 0, times=TRIPLE.times))
    verdict = verify(TRIPLE, stored.assign({name + suffix: other[name + suffix] for suffix in SUFFIXES}))
    assert verdict.outcome == "fail"
    assert verdict.worst.startswith(name)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"p_error": 0.089}, "outside its bounds"),
        ({"p_error": -0.01, "p_error_lower": -0.02}, "not a probability"),
        ({"p_error": 1.01, "p_error_upper": 1.02}, "not a probability"),
        ({"p_error": np.nan}, "NaN"),
        ({"p_error_upper": np.nan}, "NaN"),
    ],
)
def test_malformed_values_fail(changes, complaint):
    verdict = verify(SINGLE, exact_dataset(SINGLE).assign(changes))
    assert verdict.outcome == "fail"
    assert complaint in verdict.worst


@pytest.mark.parametrize("side", ["low", "high"])
def test_the_line_between_pass_and_fail_is_the_clopper_pearson_interval(side):
    outputs = outputs_for(default_grid(1), 1)
    hits = count_events(SINGLE, outputs, 20_000, np.random.default_rng(0))["p_error"].hits
    end = getattr(binomtest(int(hits), 20_000).proportion_ci(1 - 1e-6 / outputs.size), side)
    outward = 1e-6 if side == "high" else -1e-6
    for value, outcome in ((end - outward, "pass"), (end + outward, "fail")):
        stored = exact_dataset(SINGLE).assign({"p_error" + suffix: value for suffix in SUFFIXES})
        assert verify(SINGLE, stored).outcome == outcome


def test_a_conditional_may_be_nan_only_where_its_pattern_never_occurred():
    point = Point((1.0,), 12, 0, times=TRIPLE.times)
    stored = exact_dataset(point)
    for suffix in SUFFIXES:
        stored["conditional_cdf" + suffix].loc[{"instant": 1, "given": "11"}] = np.nan
    assert "conditional_cdf(instant=1, given=11" in verify(point, stored).worst
    stored["p_pattern"].loc[["011", "111"]] = 0
    assert verify(point, stored).outcome == "partial"


def test_a_rare_error_is_not_called_checked_but_can_be_refuted():
    point = Point((1.0,), 17, 0)
    verdict = verify(point, exact_dataset(point))
    assert (verdict.outcome, verdict.p_error_within_reach) == ("partial", False)
    assert "p_error is beyond" in verdict.worst

    too_good = exact_dataset(SINGLE).assign(p_error=1e-12, p_error_lower=9e-13, p_error_upper=2e-12)
    verdict = verify(SINGLE, too_good)
    assert (verdict.outcome, verdict.p_error_within_reach) == ("fail", False)


@pytest.mark.parametrize(
    ("status", "outcome"),
    [("pending", "unchecked"), ("running", "unchecked"), ("failed", "unchecked"), ("converged", "fail")],
)
def test_a_point_without_results_is_unchecked_unless_it_claims_to_be_done(status, outcome):
    stored = (exact_dataset(SINGLE).drop_vars("status") * np.nan).assign(status=status)
    verdict = verify(SINGLE, stored)
    assert (verdict.outcome, verdict.checked) == (outcome, 0)


@pytest.mark.parametrize("status", ["running", "max_draws", "unreachable"])
def test_an_unfinished_point_with_results_is_checked(status):
    assert verify(SINGLE, exact_dataset(SINGLE).assign(status=status)).outcome == "pass"


def test_survival_is_counted_where_counting_reaches():
    stored = exact_dataset(SINGLE, epsilon=0)
    right, wrong = (
        verify(SINGLE, stored.assign({"survival" + suffix: share * (1 - stored.cdf) for suffix in SUFFIXES}))
        for share in (1, 0.9)
    )
    assert right.outcome == "pass"
    assert right.beyond_reach > verify(SINGLE, stored).beyond_reach
    assert (wrong.outcome, wrong.worst[:11]) == ("fail", "survival(r=")


def test_a_pattern_that_only_importance_sampling_saw_needs_no_conditional():
    point = Point((1.0,), 12, 0, times=TRIPLE.times)
    stored = exact_dataset(point).assign(estimator="importance")
    for given, outcome in (("11", "partial"), ("00", "fail")):
        stored["conditional_cdf"].loc[{"instant": 1, "given": given}] = np.nan
        assert verify(point, stored).outcome == outcome


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({}, None),
        ({"mse": 4.4 * SINGLE.sigma2}, "mse: stored"),
        ({"mse": np.nan}, "mse: stored"),
        ({"delay": 0}, "delay"),
        ({"equalizer_taps": ("tap", [2.0, 0.0, np.nan])}, "equalizer_taps"),
        ({"target_taps": ("tap", [2.0, 0.0, np.nan])}, "target_taps"),
    ],
)
def test_the_stored_receiver_is_checked(changes, start):
    receiver = {"mse": 4 * SINGLE.sigma2, "delay": 1, "equalizer_taps": ("tap", [0.0, 2.0, np.nan])}
    verdict = verify(LINKED, exact_dataset(LINKED).assign(receiver | changes))
    assert (
        (verdict.outcome == "fail" and verdict.worst.startswith(start))
        if start
        else verdict.outcome == "pass"
    )


def test_the_interval_for_mse_holds_for_skewed_errors_and_the_fewest_trials():
    # Half of the errors are exactly 0, and a window has one sample.
    point = Point((1.0,), 3, 0, Noise(jitter_share=1.0, jitter_pulse=(1.0,)), target=(1.0,))
    blocks, outputs = transmit(point, 500_000, np.random.default_rng(0))
    misses = 0
    for part in zip(np.split(blocks, 500), np.split(outputs, 500), strict=True):
        errors = SquaredErrors(point)
        errors.add(*part)
        _, low, high = errors.interval(0.01)
        misses += not low <= point.sigma2 <= high
    assert misses <= binom.isf(1e-3, 500, 0.01)


def test_only_a_costly_point_gets_fewer_windows():
    channel = tuple(0.9 ** np.arange(2048))
    usual, costly = (Point(channel, 20, 12, levels=4, target=Gpr(k), equalizer=Mmse(15)) for k in (2, 6))
    assert default_windows(usual) == enough_windows(usual)
    assert 1000 < default_windows(replace(costly, m=100)) < enough_windows(costly) / 4
