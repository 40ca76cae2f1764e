"""Check a point with a Reed-Solomon code against frames from the real detector."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mlmray._model.fec import codeword_outputs
from mlmray._model.point import Point
from mlmray._reference.counting import Count
from mlmray._reference.equalization import SquaredErrors, mean_interval
from mlmray._reference.frames import count_errors, frame_work
from mlmray._reference.verify import MOST_WORK, Verdict, compare, judge, unchecked

if TYPE_CHECKING:
    import xarray as xr

# They confirm a probability down to 0.0005, and catch one near ½ that is 0.03 outside its bounds.
ENOUGH_FRAMES = 20_000
_FEWEST_FRAMES = 100
# With errors in fewer frames, their mean is too far from Gaussian to be judged.
_LEAST_ERRING = 300


def default_frames(point: Point) -> int:
    return min(ENOUGH_FRAMES, max(int(round(MOST_WORK / frame_work(point), -2)), _FEWEST_FRAMES))


def verify_frames(
    point: Point,
    stored: xr.Dataset,
    frames: int,
    rng: np.random.Generator,
    alpha: float,
    advance: Callable[[int], None] = lambda trials: None,
) -> Verdict:
    """As `verify_point`. `ber` is no binomial count, so it is judged by the spread among the frames."""
    assert point.fec is not None
    outputs, errors, last = codeword_outputs([point.fec]), SquaredErrors(point), point.fec.t + 1
    stored = stored.isel(symbol_errors=slice(last + 1))
    if verdict := unchecked(stored, outputs):
        return verdict

    def watch(blocks: np.ndarray, samples: np.ndarray) -> None:
        errors.add(blocks, samples)
        advance(len(blocks))

    symbols, bits = count_errors(point, frames, rng, watch)
    histogram = np.bincount(np.minimum(symbols, last), minlength=last + 1)
    # A count of no trials refutes nothing, which leaves the checks of form.
    counts = {
        "p_fail": Count(np.array(histogram[-1]), np.array(frames)),
        "p_symbol_errors": Count(histogram, np.full(last + 1, frames)),
        "ber": Count(np.array(0), np.array(0)),
    }
    level = alpha / (outputs.size + point.has_receiver)
    comparisons = {name: compare(stored, outputs, name, count) for name, count in counts.items()}
    verdict = judge(point, stored, comparisons, errors, level, f"{frames:,} frames")
    if np.count_nonzero(bits) < _LEAST_ERRING:
        return verdict

    ber, shares = comparisons["ber"], bits / bits.mean() - 1
    scale = bits.mean() / (point.fec.n * point.fec.b)
    mean, low, high = scale * (1 + mean_interval(np.vander(shares, 4, increasing=True).sum(axis=0), level))
    outcome, worst = verdict.outcome, verdict.worst
    if outcome != "fail" and (high < ber.lower or low > ber.upper):
        stored_text = f"{float(ber.value):.5g} [{float(ber.lower):.5g}, {float(ber.upper):.5g}]"
        outcome, worst = "fail", f"ber: stored {stored_text}, measured {mean:.5g} [{low:.5g}, {high:.5g}]"
    return Verdict(
        outcome, worst, verdict.checked + 1, verdict.beyond_reach - 1, verdict.p_error_within_reach
    )
