import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import mlmray
from mlmray._statistics.bounds import evidence_for, interval
from mlmray._statistics.schedule import MOST_DRAWS, Schedule

pytestmark = pytest.mark.filterwarnings("error", "ignore:The window's edge")


@pytest.mark.parametrize("trials", [1, 7, 10**4, 10**9, 10**13])
@pytest.mark.parametrize("evidence", [0.7, 11.0, 40.0])
def test_the_interval_solves_hoeffdings_equation(trials, evidence):
    def lower(total):
        mean = total / trials

        def excess(log_p):
            rest = (1 - mean) * (np.log1p(-mean) - np.log1p(-np.exp(log_p))) if mean < 1 else 0
            return mean * (np.log(mean) - log_p) + rest - evidence / trials

        return np.exp(brentq(excess, -700, np.log(mean), xtol=1e-15, maxiter=1000)) if total else 0.0

    for total in {0, 1, min(30, trials), trials // 100, trials // 2, trials}:
        found = interval(total, trials, evidence)
        assert found[0] == pytest.approx(lower(total), rel=1e-7, abs=0)
        assert found[1] == pytest.approx(1 - lower(trials - total), rel=1e-7, abs=1e-15)
    assert interval(0, trials, evidence)[1] == pytest.approx(-np.expm1(-evidence / trials), rel=1e-12, abs=0)


@pytest.mark.parametrize("p", [1e-4, 0.02, 0.5, 0.999])
def test_exact_coverage_of_the_binomial(p):
    counts = np.arange(2001)
    lower, upper = interval(counts, 2000, evidence_for(0.05, 1))
    assert stats.binom.pmf(counts, 2000, p)[(p < lower) | (upper < p)].sum() <= 0.05


def test_no_trials_give_nan():
    assert np.isnan(interval(0, 0, 5.0)).all()


@pytest.mark.parametrize(("smallest", "first"), [(1, 1), (1, 5), (4096, 57_344), (4096, 3_100_001)])
def test_each_later_look_has_a_number_of_its_own(smallest, first):
    schedule, draws, numbers = Schedule(smallest, 2**20, 1.0), first, []
    while draws < MOST_DRAWS:
        draws = schedule.look_from(draws + 1)
        assert schedule.batch_end_from(draws) == draws
        numbers.append(schedule.looks_past(first, draws))
    assert schedule.looks_past(first, first) == 0 < numbers[0]
    assert numbers == sorted(set(numbers))


RUNS = 300


def assert_misses_as_promised(missed, confidence):
    """A rule that kept its promise exactly would fail this once in 10,000 seeds."""
    assert len(missed) == RUNS
    assert missed.sum() <= stats.binom.isf(1e-4, RUNS, 1 - confidence)


@pytest.mark.parametrize("decomposition", ["per-block", "shared"])
def test_short_runs_miss_no_more_often_than_promised(decomposition):
    """Much of this point's variance lies between blocks, so draws that shared blocks would show."""
    sweep = {
        "model": {"channel": "PR1", "snr_db": 10, "m": 1},
        "grid": {"r": [-20, -10, 2], "reliability": [8]},
        "estimator": {"decomposition": decomposition},
    }
    truth = {"p_error": 0.1048505, "cdf": [0.35953025, 0.74213675, 0.91956025], "reliability_cdf": 0.1843845}
    stop = {"epsilon": 0.02, "confidence": 0.9}
    runs = [mlmray.evaluate(sweep | {"seed": seed, "stop": stop}) for seed in range(RUNS)]
    missed = [
        any(((run[f"{n}_lower"] > value) | (run[f"{n}_upper"] < value)).any() for n, value in truth.items())
        for run in runs
    ]
    assert_misses_as_promised(np.array(missed), 0.9)

    # Independent draws give exactly the binomial's variance.
    values, p = np.array([run.p_error for run in runs]), truth["p_error"]
    statistic = RUNS * values.var() / (p * (1 - p) / int(runs[0].draws))
    assert stats.chi2.ppf(1e-4, RUNS - 1) < statistic < stats.chi2.isf(1e-4, RUNS - 1)
