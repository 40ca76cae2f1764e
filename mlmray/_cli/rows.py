"""A table's rows as CSV, as JSON, or as columns that fit a terminal."""

from __future__ import annotations

import csv
import json
import math
import re
import sys
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from mlmray._results.table import Table
from mlmray._text import printable, spelt

WIDTH = 80
# The first to go from a table that is too wide.
_SPARE = ("estimator", "draws", "frames")


def print_wrapped(text: str) -> None:
    print(textwrap.fill(printable(text), WIDTH, break_on_hyphens=False))


def named(labels: Mapping[str, object]) -> str:
    return ", ".join(f"{key}={spelt(label)}" for key, label in labels.items())


def _abridged(label: str) -> str:
    times = list(map(int, label.split(",")))
    is_run = len(times) > 4 and times[-1] - times[0] == len(times) - 1
    return f"{times[0]},{times[1]},...,{times[-1]}" if is_run else label


def print_columns(
    table: Table, heading: str, rows: Sequence[dict[str, Any]], cells: Sequence[dict[str, str]]
) -> None:
    """Each row's labels and then its cells. Labels that do not fit go on a line above their rows."""
    print_wrapped(
        named({key: _abridged(label) if key == "times" else label for key, label in table.fixed.items()})
    )
    print_wrapped(heading)
    lines = [
        {key: printable(spelt(row[key])) for key in table.swept} | more
        for row, more in zip(rows, cells, strict=True)
    ]
    widths = {key: max(len(key), *(len(line[key]) for line in lines)) for key in lines[0]}
    for key in (*_SPARE, *table.swept):
        if sum(widths.values()) + 2 * (len(widths) - 1) > WIDTH:
            widths.pop(key, None)
    group = None
    for row, line in zip(rows, lines, strict=True):
        if group != (group := {key: row[key] for key in table.swept if key not in widths}):
            print()
            if group:
                print_wrapped(named(group))
            print("  ".join(key.ljust(width) for key, width in widths.items()).rstrip())
        print("  ".join(line[key].ljust(width) for key, width in widths.items()).rstrip())


def _without_nan(value: Any) -> Any:
    """JSON has neither NaN nor inf."""
    if value == math.inf:
        return "inf"
    return None if isinstance(value, float) and math.isnan(value) else value


def csv_cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first. Lists of
    numbers, such as the label -1,0,1, can call nothing and stay as they are."""
    is_formula = isinstance(value, str) and re.match(r"\s*[=+\-@]", value)
    return f"'{value}" if is_formula and not re.fullmatch(r"[\d.,e+-]+", value) else _without_nan(value)


def print_csv(table: Table) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(table.rows[0])
    writer.writerows([csv_cell(value) for value in row.values()] for row in table.rows)


def print_json(table: Table) -> None:
    rows = [{key: _without_nan(value) for key, value in row.items()} for row in table.rows]
    print(json.dumps(rows, indent=1))
