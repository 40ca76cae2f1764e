"""A matrix from text, as spreadsheets, pandas, R, MATLAB and numpy.savetxt write it.

Titles, headers and an index column are dropped only where they cannot be part of the matrix. A row or
column dropped by mistake would shift the noise in time without any sign.
"""

import numpy as np

from mlmray._errors import InputError
from mlmray._spec.limits import MAX_COVARIANCE_ROWS
from mlmray._spec.messages import refusal, show
from mlmray._spec.readers.cells import (
    Row,
    check_decimal_marks,
    content_lines,
    counts_up,
    find_separator,
    read_row,
)

# Room for titles and labels, and for the blank line after each row that some Windows programs write.
_MOST_LINES = 4 * MAX_COVARIANCE_ROWS
_MOST_CELLS = 2 * MAX_COVARIANCE_ROWS
_TOO_LARGE = f"the limit is {MAX_COVARIANCE_ROWS:,} rows and columns; keep the part that the windows see"


def parse_csv(content: str) -> np.ndarray:
    rows = _rows(content)
    numeric = [row for row in rows if row.is_numeric]
    if not numeric:
        raise InputError("found no rows of numbers; write one row a line, with commas between the entries")
    widths = [len(row.values) for row in numeric]
    width = max(set(widths), key=lambda width: (widths.count(width), width))
    first_line = numeric[widths.index(width)].line
    rows = [row for row in rows if row.line >= first_line]
    for row in rows:
        if len(row.values) != width:
            raise refusal(
                f"line {row.line}",
                f"has {len(row.values)} entries, but line {first_line} has {width}; give the whole matrix, "
                "with no thousands separators and nothing below it",
            )
    table = np.array([row.values for row in rows])
    top, left = _labels(table)
    rows, matrix = rows[top:], table[top:, left:]
    for i, j in np.argwhere(~np.isfinite(matrix))[:1]:
        cell = rows[i].cells[j + left]
        remedy = (
            "remove the columns that are not part of the matrix"
            if width - left > len(matrix) and np.isnan(matrix[:, j]).all()
            else "write it like -1250.5, in plain digits with no thousands separators"
        )
        raise refusal(
            f"line {rows[i].line}, column {j + left + 1}",
            f"{show(cell) if cell else 'an empty cell'} is not a finite number; {remedy}",
        )
    if len(matrix) != width - left:
        commas = ", and semicolons between numbers with decimal commas" if width > len(matrix) + 1 else ""
        raise InputError(
            f"the matrix must be square, but lines {rows[0].line} to {rows[-1].line} hold {len(matrix)} rows "
            f"of {width - left} numbers; give one row and one column for each time{commas}"
        )
    check_decimal_marks(rows, left)
    return matrix


def _rows(content: str) -> list[Row]:
    content = content.rstrip()
    if content.count("\n") > _MOST_LINES:
        raise InputError(f"the file has over {_MOST_LINES:,} lines, and {_TOO_LARGE}")
    lines = content_lines(content)
    separator = find_separator(lines, _MOST_CELLS, _TOO_LARGE)
    return [read_row(line, text, separator, _MOST_CELLS, _TOO_LARGE) for line, text in lines]


def _labels(table: np.ndarray) -> tuple[int, int]:
    """How many rows at the top and columns at the left, 0 or 1 of each, label the matrix."""
    height, width = table.shape
    if width > 1 and np.isnan(table[:, 0]).all():
        return int(height == width and counts_up(table[0, 1:])), 1
    if height == width and np.isnan(table[0, 0]) and counts_up(table[0, 1:]) and counts_up(table[1:, 0]):
        return 1, 1
    return (
        int(height == width + 1 and counts_up(table[0])),
        int(width == height + 1 and counts_up(table[:, 0])),
    )
