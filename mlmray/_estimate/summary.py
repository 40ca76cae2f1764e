"""From records to the values that users see."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mlmray._estimate.batches import Method
from mlmray._estimate.record import Record
from mlmray._estimate.stopping import Rule, cut_off_slack, widened
from mlmray._model.point import Point

SUFFIXES = ("", "_lower", "_upper")


def _counted(rule: Rule, points: Sequence[Point], records: Sequence[Record]) -> dict[str, np.ndarray]:
    tallies = np.zeros((len(records), rule.layout.size), np.int64)
    for tally, record in zip(tallies, records, strict=True):
        if record.streams[Method.COUNTING].draws:
            tally += record.streams[Method.COUNTING].tally
    events = rule.layout.events(tallies)
    slack, draws = np.array([cut_off_slack(point) for point in points]), events["p_error"][1]
    values = {}
    for name, (counts, trials) in events.items():
        # Among the draws that meet a condition, the cut-off's share can be larger by as much as they are few.
        share = (slack * draws).reshape(-1, *[1] * (counts.ndim - 1)) / np.maximum(trials, 1)
        evidence = rule.error_evidence if name == "p_error" else rule.evidence
        for suffix, array in zip(SUFFIXES, widened(counts, trials, evidence, share), strict=True):
            values[name + suffix] = array
    return values


def summarize(rule: Rule, points: Sequence[Point], records: Sequence[Record]) -> dict[str, np.ndarray]:
    """Every variable of the dataset, with the points along the first axis."""
    values, estimators = _counted(rule, points, records), []
    for i, (point, record) in enumerate(zip(points, records, strict=True)):
        weighted = record.streams[Method.IMPORTANCE].draws > 0
        estimators.append("importance" if weighted else "counting" if record.draws else "")
        if weighted:
            bounds = rule.error_bounds(point, record, Method.IMPORTANCE)
            for suffix, value in zip(SUFFIXES, bounds, strict=True):
                values["p_error" + suffix][i] = value
    return values | {
        "estimator": np.array(estimators, object),
        "draws": np.array([record.draws for record in records], np.int64),
        "decompositions": np.array([record.decompositions for record in records], np.int64),
        "cpu_seconds": np.array([record.cpu_seconds for record in records]),
        "sigma2": np.array([point.sigma2 for point in points]),
        "failure": np.array([record.failure for record in records], object),
        "status": np.array([rule.status(*pair) for pair in zip(points, records, strict=True)], object),
    }
