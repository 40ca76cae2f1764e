"""A store's table as text, CSV or JSON."""

from __future__ import annotations

import csv
import json
import math
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import Any

from mlmray._model.fec import STATISTICAL
from mlmray._results.table import Table, shortfalls
from mlmray._text import printable, quantity, spelt

_MOST_SUMMARY_ROWS = 200


def _label(value: object) -> str:
    return printable(spelt(value))


def _probability(value: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """Bounds are rounded outwards, so that they still hold as printed."""
    if math.isnan(value):
        return "-"
    rounded = float(Context(prec=4, rounding=rounding).create_decimal(value))
    return f"{rounded:#.4g}" if rounded >= 1e-3 else f"{rounded:.3e}" if rounded else "0"


def _print_columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def _cells(row: dict[str, Any]) -> dict[str, str]:
    if "p_fail" in row:
        name, before = "p_fail", {"ber": _probability(row["ber"])}
        after = {"bounds": row["p_fail_bounds"] or "-", "frames": quantity(row["draws"])}
    else:
        # A point computes none when its worker has them all from an earlier one.
        reuse = quantity(row["draws"] / row["decompositions"]) if row["decompositions"] else "all cached"
        name, before = "p_error", {}
        after = {"draws": quantity(row["draws"]), "draws/decomposition": reuse if row["draws"] else "-"}
    return {
        **before,
        name: _probability(row[name]),
        "lower": _probability(row[f"{name}_lower"], ROUND_FLOOR),
        "upper": _probability(row[f"{name}_upper"], ROUND_CEILING),
        **after,
        "estimator": row["estimator"] or "-",
        "status": row["status"] + (f": {printable(row['failure'])}" if row["status"] == "failed" else ""),
    }


def print_table(table: Table) -> None:
    fixed = ", ".join(f"{key}={_label(value)}" for key, value in table.fixed.items())
    promise = f"Each point's bounds hold with confidence {table.confidence}"
    if any(row["estimator"] == "splitting" for row in table.rows):
        promise += f" where they were counted.\nSplitting gives {STATISTICAL}"
    print(f"{fixed}\n{promise}.\n")
    rows = [{key: _label(row[key]) for key in table.swept} | _cells(row) for row in table.rows]
    any_weighted = any(row["estimator"] in ("importance", "splitting") for row in rows)
    header = [key for key in rows[0] if key != "estimator" or any_weighted]
    _print_columns(header, [[row[key] for key in header] for row in rows])


def print_summary(table: Table, store: str) -> None:
    """The end of a sweep. Of a long table: the failures, and then the first rows."""
    hidden = max(len(table.rows) - _MOST_SUMMARY_ROWS, 0)
    rows = sorted(table.rows, key=lambda row: row["status"] != "failed") if hidden else table.rows
    print_table(replace(table, rows=rows[:_MOST_SUMMARY_ROWS]))
    if hidden:
        print(f"... and {hidden:,} more points, which `mlmray show` lists.")
    print(f"\nSaved in {printable(store)}")
    for message in shortfalls([row["status"] for row in table.rows]):
        print(f"warning: {message}", file=sys.stderr)


def _without_nan(value: Any) -> Any:
    """JSON has neither NaN nor inf."""
    if value == math.inf:
        return "inf"
    return None if isinstance(value, float) and math.isnan(value) else value


def _inert(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first. Lists of
    numbers, such as the label -1,0,1, can call nothing and stay as they are."""
    is_formula = isinstance(value, str) and re.match(r"\s*[=+\-@]", value)
    return f"'{value}" if is_formula and not re.fullmatch(r"[\d.,e+-]+", value) else value


def print_csv(table: Table) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(table.rows[0])
    writer.writerows([_inert(_without_nan(value)) for value in row.values()] for row in table.rows)


def print_json(table: Table) -> None:
    rows = [{key: _without_nan(value) for key, value in row.items()} for row in table.rows]
    print(json.dumps(rows, indent=1))
