"""Whether the window's edge, and not the noise, causes most of a sweep's errors.

A few points are tried again with a far longer window. If that is sure to halve their errors, the user
hears of it. So the notice can be missed, but is not wrong.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from mlmray._engine.pilot import spread
from mlmray._model.grid import Grid
from mlmray._model.noise import CovarianceMatrix
from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._model.tally import layout_for
from mlmray._samplers.cache import Cache
from mlmray._samplers.costs import draw_seconds, table_seconds
from mlmray._samplers.counter import Counter
from mlmray._samplers.proposal_choice import is_surely_under

# Each further symbol about halves what the edge adds.
_LONGER_BY = 16
_MOST_CURVES, _SECONDS_A_TRIAL = 6, 0.3
# Nearer than this to the error rate without ISI, a point is not worth a trial.
_SUSPECT = 8
_ERRORS_TO_COUNT = 400


def edge_notices(sweep: Sweep, results: Mapping[Any, Any]) -> list[str]:
    """`results` has the dataset's lower bounds. A sweep of `boundary` is itself a study of the edge."""
    name = "p_error_lower" if sweep.instants == 1 else "p_count_lower"
    if name not in results or sweep.axis("boundary").values not in (("ones",), ("free",)):
        return []
    rates: np.ndarray = np.asarray(results[name]).reshape(sweep.size, -1)
    if sweep.instants > 1:
        rates = rates @ np.arange(sweep.instants + 1) / sweep.instants
    rates = rates.ravel()

    def suffers(index: int) -> bool:
        point = sweep.point(index)
        return rates[index] > _SUSPECT * _without_isi(point) and _is_halved(point, rates[index])

    for curve in _curves(sweep):
        points = [index for index in curve if rates[index] > 0]
        if points and suffers(points[-1]):
            first = points[bisect_left(points, True, hi=len(points) - 1, key=suffers)]
            return [_notice(sweep, first, is_last=first == curve[-1])]
    return []


def _curves(sweep: Sweep) -> list[list[int]]:
    """A few, each as its points in order of SNR. Of a sweep of m, only the longest window is judged."""
    indices = np.arange(sweep.size).reshape([len(axis.values) for axis in sweep.axes])
    for place, axis in enumerate(sweep.axes):
        if axis.key == "m":
            indices = indices.take([int(np.argmax(axis.values))], place)
        elif axis.key in ("snr_db", "noise_rms"):
            along, order = place, np.argsort(axis.values)
            indices = indices.take(order if axis.key == "snr_db" else order[::-1], place)
    curves = np.moveaxis(indices, along, -1).reshape(-1, indices.shape[along])
    return curves[sorted(spread(range(len(curves)), _MOST_CURVES))].tolist()


def _without_isi(point: Point) -> float:
    distance = math.sqrt(point.signal_power / point.symbol_power / point.sigma2) / (point.levels - 1)
    return (1 - 1 / point.levels) * math.erfc(distance / math.sqrt(2))


def _better(point: Point) -> Point:
    """A matrix, or lags whose spectrum is negative somewhere, describe no noise in a longer window."""
    noise = point.noise.background
    extends = not isinstance(noise, CovarianceMatrix) and noise.spectrum(np.arange(2049) / 4096).min() > -1e-9
    return replace(point, m=point.m + _LONGER_BY * int(extends), boundary="free", times=point.times[:1])


def _is_halved(point: Point, rate: float) -> bool:
    better = _better(point)
    if better.m == point.m and (point.boundary == "free" or len(point.times) > 1):
        return False
    if table_seconds(better) > 4 * _SECONDS_A_TRIAL:
        return False
    most = _SECONDS_A_TRIAL / draw_seconds(better)
    if most * rate < _ERRORS_TO_COUNT / 8:
        return is_surely_under(better, rate / 2, _SECONDS_A_TRIAL)
    return _counted_bound(better, 2 ** round(math.log2(min(_ERRORS_TO_COUNT / rate, most)))) < rate / 2


@lru_cache(maxsize=256)
def _counted_bound(point: Point, draws: int) -> float:
    """By Chernoff's bound, the error rate is above this less than once in 1,000."""
    layout = layout_for(Grid((0.0,), (0.0,), (0.0,)), 1)
    errors = layout.errors(Counter(point, layout, False, Cache()).run(draws, np.random.default_rng(0)))
    return (errors + 7 + math.sqrt(49 + 14 * errors)) / draws


def _notice(sweep: Sweep, index: int, is_last: bool) -> str:
    point = sweep.point(index)
    where = f" at {sweep.describe(index)}" * (sweep.size > 1) + ", and at higher SNRs" * (not is_last)
    changes = ['boundary = "free"'] * (point.boundary != "free")
    if (m := _better(point).m) > point.m:
        changes.append(f"a larger m, such as {m}")
    return (
        f"The window's edge, not the noise, causes most of the errors{where}. To see the channel's own "
        f"error rate, use {' and '.join(changes)}."
    )
