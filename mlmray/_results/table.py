"""A store as one row for each point."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mlmray._model.sweep import MODEL_KEYS
from mlmray._results.location import Location

_COLUMNS = ("p_error", "p_error_lower", "p_error_upper", "estimator", "draws", "decompositions")
_FEC_COLUMNS = (
    "p_fail",
    "p_fail_lower",
    "p_fail_upper",
    "ber",
    "ber_lower",
    "ber_upper",
    "estimator",
    "draws",
)
_COUNTS = ("p_count", "p_count_lower", "p_count_upper")
_LAST_COLUMNS = ("cpu_seconds", "status", "failure")
# What the bounds of `p_fail` are, by estimator.
_BOUNDS = {"": "", "counting": "guaranteed", "splitting": "statistical"}


@dataclass(frozen=True)
class Table:
    """A row has every model key, swept or fixed, and then the point's results.

    With several instants, `counts` has `p_count` and its bounds, with a row for each point.
    """

    swept: tuple[str, ...]
    fixed: dict[str, Any]
    confidence: float
    rows: list[dict[str, Any]]
    has_relative: bool = False
    counts: dict[str, np.ndarray] = field(default_factory=dict)


def read_table(location: Location) -> Table:
    """Through Zarr alone, since importing xarray takes longer than the reading."""
    import zarr

    from mlmray._results.reader import Reader

    reader = Reader(location)

    def read() -> tuple[Any, dict[str, np.ndarray], dict[str, list[Any]], dict[str, np.ndarray]]:
        root: Any = zarr.open_group(reader, mode="r", zarr_format=3)
        labels = {key: np.asarray(root[key][...]) for key in MODEL_KEYS if key in root}
        names = (_FEC_COLUMNS if "fec" in labels else _COLUMNS) + _LAST_COLUMNS
        # The status is written last and read first, so a point that it calls finished has its values.
        columns = {name: np.asarray(root[name][...]).ravel().tolist() for name in sorted(names)[::-1]}
        points = len(columns["status"])
        counts = {name: np.reshape(root[name][...], (points, -1)) for name in _COUNTS if name in root}
        reader.check_bounds(columns | counts)
        return root, labels, {name: columns[name] for name in names}, counts

    root, labels, columns, counts = reader.run(read)
    if "fec" in labels:
        columns["p_fail_bounds"] = [_BOUNDS[estimator] for estimator in columns["estimator"]]
        # Beside inf, the whole numbers are stored as floats.
        lengths = [m if m == math.inf else int(m) for m in labels["m"].ravel().tolist()]
        labels["m"] = np.array(lengths, object).reshape(labels["m"].shape)
    swept = {key: values.tolist() for key, values in labels.items() if values.ndim}
    fixed = {key: values.item() for key, values in labels.items() if not values.ndim}
    rows = []
    for index, position in enumerate(np.ndindex(*map(len, swept.values()))):
        model = fixed | {key: swept[key][i] for key, i in zip(swept, position, strict=True)}
        rows.append({key: model[key] for key in labels} | {name: columns[name][index] for name in columns})
    has_relative = "relative" in json.loads(root.attrs.get("sweep", "{}")).get("stop", {})
    return Table(tuple(swept), fixed, root.attrs["confidence"], rows, has_relative, counts)


def shortfalls(statuses: Sequence[str]) -> list[str]:
    """What a user must hear about points with these statuses."""
    remarks = {
        "max_draws": "reached max_draws first; their bounds are wider than asked for",
        "unreachable": "are unreachable: no allowed number of draws meets [stop]; they keep their bounds",
        "failed": "failed; `failure` has the cause, and running again retries them",
    }
    return [
        f"{statuses.count(status):,} of {len(statuses):,} points {remark}."
        for status, remark in remarks.items()
        if status in statuses
    ]
