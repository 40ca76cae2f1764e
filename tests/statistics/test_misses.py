"""Count the seeds in which any bound of any variable misses, on models whose every value is known.

With one tap, L = −(2/σ²)(1 + a·W) at each instant: normal, and correlated only through W.
"""

import math
from dataclasses import replace
from functools import reduce
from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from mlmray._engine.local import run_here
from mlmray._engine.rules import rule_for
from mlmray._samplers.cache import Cache
from mlmray._spec import load_sweep
from mlmray._statistics.summary import summarize

SEEDS, CONFIDENCE = 200, 0.9
FAR = 1e6  # No L comes near, so the values there are 0 and 1.
SMALL_GRID = {"r": [-FAR, -9, -4, -1, 0, 3, FAR], "joint": [-FAR, -4, 0, FAR], "reliability": [0, 1, 6, FAR]}


def normal_pair(x, y, rho):
    """The bivariate normal distribution, by Plackett's integral over the correlation."""
    nodes, weights = special.roots_sh_legendre(40)
    t = rho * nodes
    density = np.exp(-(x * x - 2 * t * x * y + y * y) / (2 * (1 - t * t))) / (2 * np.pi * np.sqrt(1 - t * t))
    return special.ndtr(x) * special.ndtr(y) + rho * weights @ density


def exact_values(sweep, variance, rho):
    """`variance` is the noise's at each instant, over σ². `rho` is between two instants."""
    sigma2, n, grid = sweep.point(0).sigma2, sweep.instants, sweep.grid

    def standard(r):
        deviation = 2 * math.sqrt(variance / sigma2)
        return (
            np.clip((r + 2 / sigma2) / deviation, -50, 50) if variance else math.copysign(50, r + 2 / sigma2)
        )

    def box(*sides):
        """The probability that each instant's L lies between its two limits."""
        ends = [(standard(low), standard(high)) for low, high in sides]
        if not rho:
            return math.prod(special.ndtr(high) - special.ndtr(low) for low, high in ends)
        # The two symbols agree half the time, and otherwise turn the correlation over.
        corners = product((0, 1), (0, 1), (rho, -rho))
        return sum((-1) ** (i + j) * normal_pair(ends[0][i], ends[1][j], t) for i, j, t in corners) / 2

    def table(sides):
        return np.reshape([box(*cell) for cell in product(sides, repeat=n)], [len(sides)] * n)

    def conditional(i, given, r):
        others = [decisions[bit] for bit in given]
        return box(*others[:i], (-np.inf, r), *others[i:]) / box(*others[:i], (-np.inf, np.inf), *others[i:])

    decisions = [(-np.inf, 0), (0, np.inf)]
    patterns, errors = table(decisions).ravel(), reduce(np.add.outer, [np.arange(2)] * n).ravel()
    marginal = special.ndtr([standard(r) for r in grid.r])
    values = {
        "p_error": patterns[-1],
        "survival": special.ndtr([-standard(r) for r in grid.r]),
        "cdf": table([(-np.inf, r) for r in (grid.r if n == 1 else grid.joint)]),
        "reliability_cdf": table([(-r, r) for r in grid.reliability]),
        "marginal_cdf": marginal,
        "p_pattern": patterns,
        "p_count": np.bincount(errors, patterns),
    }
    if n > 1:
        cells = product(range(n), product((0, 1), repeat=n - 1), grid.r)
        values["conditional_cdf"] = np.reshape([conditional(*cell) for cell in cells], (n, -1, len(grid.r)))
    return values


def one_tap(model, stop=None, **tables):
    stop = {"epsilon": 0.03, "confidence": CONFIDENCE} | (stop or {})
    return {"model": {"channel": [1], "m": 1, "snr_db": 3} | model, "stop": stop, **tables}


def diagonal(*variances):
    return {"given": {"covariance": np.diag(variances).tolist(), "first_time": -1}}


CASES = {
    "one instant": (one_tap({}), 1, 0),
    "two correlated instants": (one_tap({"times": [0, 1], "rho": 0.45}, grid=SMALL_GRID), 1, 0.45),
    "three instants": (one_tap({"times": [0, 1, 5]}, grid=SMALL_GRID), 1, 0),
    "only 0 and 1": (one_tap({"noise": "given"}, noises=diagonal(1, 0, 1)), 0, 0),
    "detail under single precision": (
        one_tap({"noise": "given", "snr_db": 30}, noises=diagonal(1, 2e-6, 1), grid={"r": [-2000.1, -2000]}),
        2e-6,
        0,
    ),
    "counted until relative": (one_tap({"snr_db": 4}, {"relative": 0.11}), 1, 0),
    "weighted until relative": (one_tap({"snr_db": 17}, {"relative": 0.12}), 1, 0),
    "two instants until relative": (
        one_tap({"snr_db": 1, "times": [0, 1]}, {"relative": 0.28}, grid=SMALL_GRID),
        1,
        0,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_no_more_seeds_miss_than_confidence_allows(case, monkeypatch):
    cache = Cache()  # One for all the seeds.
    monkeypatch.setattr("mlmray._engine.worker.Cache", lambda: cache)
    document, variance, rho = CASES[case]
    sweep = load_sweep(document)
    records = [run_here(replace(sweep, seed=seed))[0] for seed in range(SEEDS)]
    found = summarize(rule_for(sweep), [sweep.point(0)] * SEEDS, records)
    exact, missed = exact_values(sweep, variance, rho), np.zeros(SEEDS, bool)
    assert (found["status"] == "converged").all()
    for name in sweep.outputs.variables:
        value, lower, upper = (found[name + suffix] for suffix in ("", "_lower", "_upper"))
        truth = np.clip(exact[name], 0, 1)
        # The sums and differences in `exact_values` round, except where they give 0 or 1.
        rounding = 1e-12 * truth * (truth < 1)
        misses = (lower > truth + rounding) | (upper < truth - rounding)
        assert not (misses & np.isin(truth, (0, 1))).any()
        missed |= misses.reshape(SEEDS, -1).any(axis=1)
        if name != "conditional_cdf":
            assert np.maximum(upper - value, value - lower).max() <= sweep.stop.epsilon
    # The promise is an upper limit, and the inequalities stay well under it, so it gets no allowance.
    assert missed.sum() <= stats.binom.mean(SEEDS, 1 - CONFIDENCE)
    if sweep.stop.relative:
        assert found["estimator"][0] == ("importance" if "weighted" in case else "counting")
        assert len(set(found["draws"])) > 1
