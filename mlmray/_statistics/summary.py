"""From records to the values that users see."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from mlmray._model.point import Point
from mlmray._statistics.intervals import Bounds, all_bounded
from mlmray._statistics.record import Record
from mlmray._statistics.stopping import Rule, Standing

SUFFIXES = ("", "_lower", "_upper")
_VALUES_AT_ONCE = 2**14


def _bounded(
    rule: Rule, points: Sequence[Point], records: Sequence[Record]
) -> Iterator[tuple[Standing, dict[str, Bounds]]]:
    standings, step = map(rule.standing, points, records), _VALUES_AT_ONCE // rule.outputs.size + 1
    while some := [(standing, standing.claims()) for standing in islice(standings, step)]:
        results = iter(all_bounded([claim for _, claims in some for claim in claims]))
        for standing, claims in some:
            yield standing, standing.combined(claims, islice(results, len(claims)))


def summarize(rule: Rule, points: Sequence[Point], records: Sequence[Record]) -> dict[str, np.ndarray]:
    """Every variable of the dataset, with the points along the first axis."""
    values = {
        name + suffix: np.full((len(points), *rule.outputs.shape(name)), np.nan)
        for name in rule.outputs.variables
        for suffix in SUFFIXES
    }
    estimators, statuses = [""] * len(points), []
    for i, (standing, found) in enumerate(_bounded(rule, points, records)):
        statuses.append(standing.status)
        for name, bounds in found.items():
            for suffix, array in zip(SUFFIXES, bounds, strict=True):
                values[name + suffix][i] = array
        for source in standing.sources:
            if standing.record.sample(source.stream).draws:
                estimators[i] = source.name
    return values | {
        "estimator": np.array(estimators, object),
        "draws": np.array([record.draws for record in records], np.int64),
        "decompositions": np.array([record.decompositions for record in records], np.int64),
        "cpu_seconds": np.array([record.cpu_seconds for record in records]),
        "sigma2": np.array([point.sigma2 for point in points]),
        "failure": np.array([record.failure for record in records], object),
        "status": np.array(statuses, object),
    }
