"""A store's points, as people read them."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import Any

import numpy as np

from mlmray._cli.rows import named, print_columns, print_csv, print_json, print_wrapped
from mlmray._engine.edge import edge_notices
from mlmray._model.fec import STATISTICAL
from mlmray._model.sweep import Sweep
from mlmray._results.location import locate, opening
from mlmray._results.manifest import read_sweep
from mlmray._results.table import Table, read_table, shortfalls
from mlmray._text import printable, quantity, warn

_MOST_SUMMARY_ROWS = 200


def _probability(value: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """Bounds are rounded outwards, so that they still hold as printed."""
    if math.isnan(value):
        return "-"
    rounded = float(Context(prec=4, rounding=rounding).create_decimal(value))
    return f"{rounded:#.4g}" if rounded >= 1e-3 else f"{rounded:.3e}" if rounded else "0"


def _estimate(value: float, upper: float, below_floor: bool = False) -> str:
    """A zero would pass for a result, where only the bound is one."""
    return f"<{_probability(upper, ROUND_CEILING)}" if value == 0 or below_floor else _probability(value)


def _bursts(shares: np.ndarray, none_at_least: float) -> dict[str, str]:
    if np.isnan(shares).any():
        return dict.fromkeys(("any wrong", "mean", "most"), "-")
    wrong = shares[1:].sum()
    return {
        "any wrong": _estimate(wrong, 1 - none_at_least),
        "mean": f"{shares @ np.arange(len(shares)) / wrong:.2f}" if wrong else "-",
        "most": str(np.flatnonzero(shares)[-1]),
    }


def _cells(table: Table, index: int, name: str, with_estimator: bool) -> dict[str, str]:
    row, cells = table.rows[index], {}
    if "ber" in row:
        cells["ber"] = _estimate(row["ber"], row["ber_upper"])
    cells |= {
        name: _estimate(row[name], row[f"{name}_upper"], row["status"] == "below_floor"),
        "lower": _probability(row[f"{name}_lower"], ROUND_FLOOR),
        "upper": _probability(row[f"{name}_upper"], ROUND_CEILING),
    }
    if table.counts:
        cells |= _bursts(table.counts["p_count"][index], table.counts["p_count_lower"][index, 0])
    if "p_fail_bounds" in row:
        cells["bounds"] = row["p_fail_bounds"] or "-"
    cells["frames" if "ber" in row else "draws"] = quantity(row["draws"])
    if with_estimator:
        cells["estimator"] = row["estimator"] or "-"
    return cells | {"status": row["status"]}


def _notes(table: Table, rows: list[dict[str, Any]], cells: list[dict[str, str]]) -> list[str]:
    notes = []
    if table.counts:
        instants = table.counts["p_count"].shape[1] - 1
        notes.append(
            f"p_error is the probability that {'both' if instants == 2 else f'all {instants}'} decisions are "
            "wrong. Where any is wrong, mean and most say how many were. `mlmray export` gives p_count, the "
            "probability of each number, with its bounds."
        )
    if any(cell.startswith("<") for line in cells for cell in line.values()):
        notes.append("<: below the bound, and too rare for these draws to say how far.")
    is_vague = not table.has_relative and not table.counts
    if is_vague and any(row.get("p_error_upper", 0) > 2 * row.get("p_error_lower", 0) for row in rows):
        notes.append(
            "epsilon limits only the absolute error. To know small error rates to within 10%, add "
            "relative = 0.1 under [stop]."
        )
    failures: dict[str, str] = {}
    for row in rows:
        if row["status"] == "failed":
            failures.setdefault(row["failure"], named({key: row[key] for key in table.swept}))
    return notes + [f"Failed{f' at {first}' * bool(first)}: {cause}" for cause, first in failures.items()]


def print_table(table: Table, indices: list[int] | None = None) -> None:
    indices = indices or list(range(len(table.rows)))
    rows = [table.rows[index] for index in indices]
    estimators, name = {row["estimator"] for row in rows}, "p_fail" if "p_fail" in rows[0] else "p_error"
    promise = f"Each point's bounds hold with confidence {table.confidence}"
    if "splitting" in estimators:
        promise += f" where they were counted. Splitting gives {STATISTICAL}"
    cells = [_cells(table, index, name, bool(estimators - {"", "counting"})) for index in indices]
    print_columns(table, f"{promise}.", rows, cells)
    for number, note in enumerate(_notes(table, rows, cells)):
        print(end="" if number else "\n")
        print_wrapped(note)


def warn_of_edge(sweep: Sweep, table: Table) -> None:
    lower = {key: [row[key] for row in table.rows] for key in table.rows[0] if key.endswith("_lower")}
    for notice in edge_notices(sweep, lower | table.counts):
        warn(notice)


def print_summary(table: Table, store: str) -> None:
    """The end of a sweep. Of a long table: the failures, and then the first rows."""
    indices = list(range(len(table.rows)))
    if hidden := max(len(indices) - _MOST_SUMMARY_ROWS, 0):
        indices.sort(key=lambda index: table.rows[index]["status"] != "failed")
    print_table(table, indices[:_MOST_SUMMARY_ROWS])
    if hidden:
        print(f"... and {hidden:,} more points, which `mlmray show` lists.")
    print(f"\nSaved in {printable(store)}")
    for message in shortfalls([row["status"] for row in table.rows]):
        warn(message)


def show_store(store: str, form: str, level: float | None) -> None:
    location = locate(store)
    shown = table = read_table(location)
    if level is not None:
        from mlmray._cli.crossing import print_crossings, read_crossings  # It loads xarray.

        shown, name = read_crossings(store, level)
    if form != "text":
        (print_csv if form == "csv" else print_json)(shown)
        return
    if level is None:
        print_table(table)
    else:
        print_crossings(shown, name, level)
    with opening(location):
        sweep = read_sweep(location)
    # A run that began meanwhile may have extended the sweep.
    if sweep and sweep.size == len(table.rows):
        warn_of_edge(sweep, table)
