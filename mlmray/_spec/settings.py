"""The tables that hold for every point: [grid], [stop] and [estimator]."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any, get_args

from mlmray._model.grid import Grid, Thresholds, default_grid
from mlmray._model.sweep import Decomposition, Method, Stop
from mlmray._spec import limits
from mlmray._spec.keys import read_table
from mlmray._spec.lists import items
from mlmray._spec.messages import refusal, show
from mlmray._spec.values import Names, fraction, integer, number

_DECOMPOSITIONS: Names[Decomposition] = Names({name: name for name in get_args(Decomposition)})
_METHODS: Names[Method] = Names({name: name for name in get_args(Method)})
_FOR_FEC: dict[str, Any] = {"epsilon": 0.01, "relative": 0.1, "floor": 1e-20}


def read_grid(table: Any, instants: int) -> Grid:
    given = {key: _read_thresholds(key, value) for key, value in read_table(table, "[grid]").items()}
    return replace(default_grid(instants), **given)


def _read_thresholds(key: str, value: Any) -> Thresholds:
    where = f"[grid] {key}"
    low = 0 if key == "reliability" else -math.inf
    listed = items(value, where, limits.MAX_THRESHOLDS, "thresholds")
    thresholds = sorted(number(item, where, low) for item in listed)
    for before, after in pairwise(thresholds):
        if before == after:
            raise refusal(where, f"{show(after)} is repeated; list it once")
    return tuple(thresholds)


def read_stop(table: Any, has_fec: bool = False) -> Stop:
    given: dict[str, Any] = {
        key: integer(value, "[stop] max_draws", 1, limits.MAX_DRAWS)
        if key == "max_draws"
        else fraction(value, f"[stop] {key}")
        for key, value in read_table(table, "[stop]").items()
    }
    stop = Stop(**(_FOR_FEC if has_fec else {}) | given)
    if stop.floor is not None and stop.relative is None:
        raise refusal("[stop] floor", "works only with relative; add relative = 0.05, or remove floor")
    if stop.floor is not None and stop.floor < limits.MIN_FLOOR:
        raise refusal("[stop] floor", f"is too deep to reach in any time; use {limits.MIN_FLOOR} or more")
    capped = stop.max_draws is not None and stop.max_draws <= limits.MAX_DRAWS_FOR_TINY_EPSILON
    if stop.epsilon < limits.MIN_UNCAPPED_EPSILON and not capped:
        raise refusal(
            "[stop] epsilon",
            f"under {limits.MIN_UNCAPPED_EPSILON:g} it takes trillions of draws. For small error rates use "
            f"relative = 0.05; otherwise add a max_draws of at most {limits.MAX_DRAWS_FOR_TINY_EPSILON:.0e}",
        )
    return stop


def read_estimator(table: Any) -> tuple[Decomposition, Method]:
    given = read_table(table, "[estimator]")
    return (
        _DECOMPOSITIONS.pick(given.get("decomposition", "auto"), "[estimator] decomposition")[1],
        _METHODS.pick(given.get("method", "auto"), "[estimator] method")[1],
    )
