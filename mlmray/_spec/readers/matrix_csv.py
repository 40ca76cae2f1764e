"""A matrix from text, as spreadsheets, pandas, R, MATLAB and numpy.savetxt write it.

Titles, headers and an index column are dropped only where they cannot be part of the matrix. A row or
column dropped by mistake would shift the noise in time without any sign.
"""

import re
from dataclasses import replace

import numpy as np

from mlmray._errors import InputError
from mlmray._spec.limits import MAX_COVARIANCE_ROWS
from mlmray._spec.messages import refusal, show
from mlmray._spec.readers.cells import (
    Row,
    blaming_complex,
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


# As MATLAB, NumPy and JSON write a matrix, perhaps after its name.
_BRACKETS = re.compile(r"\s*(?:\w+\s*=\s*)?(?:[\w.]+\()?\[(.*)\][)\s;]*", re.DOTALL)


def parse_csv(content: str) -> np.ndarray:
    content = content.rstrip()
    if content.count("\n") > _MOST_LINES:
        raise InputError(f"the file has over {_MOST_LINES:,} lines, and {_TOO_LARGE}")
    with blaming_complex(content):
        lines = content_lines(content)
        lines = _without_brackets(lines) or lines
        separator = find_separator(lines, _MOST_CELLS, _TOO_LARGE)
        rows = [read_row(line, text, separator, _MOST_CELLS, _TOO_LARGE) for line, text in lines]
        return _matrix(_lower_triangle(rows) or rows)


def _matrix(rows: list[Row]) -> np.ndarray:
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
    if len(matrix) == width - left and not any(any(row.cells[left : left + i]) for i, row in enumerate(rows)):
        matrix = np.where(np.tri(len(matrix), k=-1), matrix.T, matrix)  # An upper triangle.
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
        if len(set(widths)) > 2:
            commas = ". A triangle needs every cell up to its diagonal, and nothing below it"
        raise InputError(
            f"the matrix must be square, but lines {rows[0].line} to {rows[-1].line} hold {len(matrix)} rows "
            f"of {width - left} numbers; give one row and one column for each time{commas}"
        )
    check_decimal_marks(rows, left)
    return matrix


def _without_brackets(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """The rows of a matrix that is written in brackets, each with the line on which it starts."""
    if not lines or "[" not in "".join(text for _, text in lines[:2]):
        return []
    code = [re.split("[%#]", text, maxsplit=1)[0] for _, text in lines]
    if not (found := _BRACKETS.fullmatch("\n".join(code))):
        return []
    # Inner brackets hold a row however it is wrapped. Otherwise a line ends it, unless in three dots.
    pattern = r"(?<=\[)[^][]+(?=\])" if "[" in found[1] else r"(?:\.\.\. *\n|[^;\n])+"
    rows, index, counted = [], 0, 0
    for row in re.compile(pattern).finditer(found.string, *found.span(1)):
        index, counted = index + found.string.count("\n", counted, row.start()), row.start()
        if cells := re.sub(r",|\.\.\. *\n", " ", row[0]).split():
            rows.append((lines[index][0], " ".join(cells)))
        if len(rows) > MAX_COVARIANCE_ROWS:
            raise InputError(f"the matrix has too many rows, and {_TOO_LARGE}")
    # Nothing in brackets is a title or a label, so each row is given one.
    if len({text.count(" ") for _, text in rows}) > 1:
        raise InputError("the rows in the brackets differ in length; give the whole matrix")
    return [(line, f"row {text}") for line, text in rows]


def _lower_triangle(rows: list[Row]) -> list[Row]:
    """The whole rows, if each of the last is one cell longer than the one before, as from Excel's tools."""
    size = 1
    while size < len(rows) and len(rows[-size - 1].values) == len(rows[-size].values) - 1:
        size += 1
    # Of a triangle with labels, a title may look like one more row.
    if size > 2 and np.isnan(rows[-size].values).tolist() == [True]:
        size -= 1
    rows = rows[-size:]
    left = len(rows[0].values) - 1 if size > 1 else -1
    if left not in (0, 1) or not all(row.is_numeric for row in rows[-2:]):
        return []
    table = np.array([np.pad(row.values, (0, size + left - len(row.values))) for row in rows])
    if left and not (np.isnan(table[:, 0]).all() or counts_up(table[:, 0])):
        return []
    # A bad cell is left to be reported where it stands.
    table[:, left:] += np.nan_to_num(np.tril(table[:, left:], -1), posinf=0, neginf=0).T
    return [replace(row, values=values) for row, values in zip(rows, table, strict=True)]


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
