"""Check one point's stored probabilities against counts from the real detector."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy.stats import norm

from mlmray._model.grid import Grid, default_grid
from mlmray._model.outputs import Outputs, outputs_for
from mlmray._model.point import Point
from mlmray._reference.comparison import Comparison
from mlmray._reference.counting import Count, count_events, trial_work
from mlmray._reference.equalization import LEAST_TRIALS, SquaredErrors, receiver_defect

if TYPE_CHECKING:
    import xarray as xr

# About a minute of one core, in the units of `trial_work`.
MOST_WORK = 2.5e10
# Counting may miss a pattern that is rarer than this, while importance sampling gives it a probability.
_RARE = 0.01


@dataclass(frozen=True)
class Verdict:
    """What counting says about one point.

    "partial" means that nothing disagreed but `p_error` or `p_fail` was beyond reach, and "unchecked" that
    the point has no results.

    `worst` is one line about the value that agrees least. A value beyond reach is too near
    0 or 1, or conditioned on too rare a pattern, to be confirmed. It can still be refuted.
    """

    outcome: Literal["pass", "partial", "fail", "unchecked"]
    worst: str
    checked: int = 0
    beyond_reach: int = 0
    p_error_within_reach: bool = False


def default_windows(point: Point) -> int:
    """`enough_windows`, or as many as a large trellis or a long channel leaves time for."""
    affordable = int(round(MOST_WORK / trial_work(point), -3))
    return min(enough_windows(point), max(affordable, LEAST_TRIALS))


def enough_windows(point: Point) -> int:
    """Enough to catch a shift of 0.01 in any one unconditional value 999 times in 1,000, at alpha = 1e-6.

    It assumes bounds as wide as the default epsilon gives, and a probability of ½, the hardest to pin down.
    """
    instants = len(point.times)
    level = 1e-6 / outputs_for(default_grid(instants), instants).size
    shift, epsilon = 0.01, 0.001
    windows = (0.5 * (norm.isf(level / 2) + norm.isf(0.001)) / (shift - epsilon)) ** 2
    return 10_000 * math.ceil(windows / 10_000)


def verify_point(
    point: Point,
    stored: xr.Dataset,
    windows: int,
    rng: np.random.Generator,
    alpha: float,
    advance: Callable[[int], None] = lambda trials: None,
) -> Verdict:
    """Send `windows` independent trials through the detector, and judge `stored`, this point's dataset.

    A value fails if it is malformed, or if the exact binomial (Clopper-Pearson) interval of its count misses
    its stored bounds. Where all those bounds hold, the point fails with a probability of at most `alpha`.
    `advance` is told how many more trials are done, now and then.
    """
    if windows < 1 or not 0 < alpha < 1:
        raise ValueError(f"need at least 1 window and an alpha between 0 and 1, not {windows} and {alpha}")
    outputs = _stored_outputs(point, stored)
    if verdict := unchecked(stored, outputs):
        return verdict

    errors = SquaredErrors(point)

    def watch(blocks: np.ndarray, samples: np.ndarray) -> None:
        if point.has_receiver:
            errors.add(blocks, samples)
        advance(len(blocks))

    counts = count_events(point, outputs, windows, rng, watch)
    level = alpha / (outputs.size + point.has_receiver)
    comparisons = {name: compare(stored, outputs, name, count) for name, count in counts.items()}
    return judge(point, stored, comparisons, errors, level, f"{windows:,} windows")


def unchecked(stored: xr.Dataset, outputs: Outputs) -> Verdict | None:
    status = str(stored["status"].to_numpy())
    empty = all(stored[name].isnull().all() for name in outputs.variables)
    if status == "pending" or (empty and status in ("running", "failed")):
        return Verdict("unchecked", f"no results: the point's status is {status}")
    return None


def judge(
    point: Point,
    stored: xr.Dataset,
    comparisons: dict[str, Comparison],
    errors: SquaredErrors,
    level: float,
    trials: str,
) -> Verdict:
    headline = comparisons["p_fail" if point.fec else "p_error"]
    checked = sum(int(comparison.within_reach.sum()) for comparison in comparisons.values())
    reached = bool(headline.within_reach)
    totals = (checked, headline.outputs.size - checked, reached)

    if defect := receiver_defect(point, stored, errors, level):
        return Verdict("fail", defect, *totals)
    for comparison in comparisons.values():
        if defect := comparison.defect():
            return Verdict("fail", defect, *totals)
    worst = min(comparison.least_agreement(level) for comparison in comparisons.values())
    if not worst.agrees:
        return Verdict("fail", worst.line, *totals)
    if not reached:
        note = f"{headline.name} is beyond the reach of {trials}, so it is not checked"
        return Verdict("partial", f"{note}; nothing that was counted disagrees", *totals)
    return Verdict("pass", worst.line, *totals)


def _stored_outputs(point: Point, stored: xr.Dataset) -> Outputs:
    # On the smallest grid nothing is left out for its size.
    possible = outputs_for(Grid((0.0,), (0.0,), (0.0,)), len(point.times)).variables | {"survival": ("r",)}
    variables = {name: dimensions for name, dimensions in possible.items() if name in stored}
    dimensions = {dimension for used in variables.values() for dimension in used}
    return Outputs(variables, {name: tuple(stored[name].to_numpy().tolist()) for name in dimensions}, {})


def compare(stored: xr.Dataset, outputs: Outputs, name: str, count: Count) -> Comparison:
    value, lower, upper = (
        stored[name + suffix].transpose(*outputs.variables[name]).to_numpy().astype(float)
        for suffix in ("", "_lower", "_upper")
    )
    undefined = np.isnan(value) & (name == "conditional_cdf" and _never_seen(stored, outputs))
    return Comparison(name, outputs, value, lower, upper, undefined, count)


def _never_seen(stored: xr.Dataset, outputs: Outputs) -> np.ndarray:
    """Where `conditional_cdf` may be NaN: the store itself gives its condition no chance to be counted."""
    patterns = stored["p_pattern"]
    counted = "estimator" not in stored or str(stored["estimator"].to_numpy()) == "counting"
    likely = patterns.to_numpy() > (0 if counted else _RARE)
    seen = dict(zip(patterns["pattern"].to_numpy().tolist(), likely, strict=True))
    return np.array(
        [
            [
                [not any(seen[given[: instant - 1] + own + given[instant - 1 :]] for own in "01")]
                for given in map(str, outputs.coordinates["given"])
            ]
            for instant in map(int, outputs.coordinates["instant"])
        ]
    )
