"""A matrix from text, as spreadsheets, pandas, R, MATLAB and numpy.savetxt write it.

Titles, headers and an index column are dropped only where they cannot be part of the matrix. A row or
column dropped by mistake would shift the noise in time without any sign.
"""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mlmray._errors import InputError
from mlmray._spec.limits import MAX_COVARIANCE_ROWS
from mlmray._spec.messages import refusal, show

# Room for titles and labels, and for the blank line after each row that some Windows programs write.
_MOST_LINES = 4 * MAX_COVARIANCE_ROWS
_MOST_CELLS = 2 * MAX_COVARIANCE_ROWS
_TOO_LARGE = f"the limit is {MAX_COVARIANCE_ROWS:,} rows and columns; keep the part that the windows see"
_NO_CONTENT = re.compile(r"""[\s,;|"]*$|\s*["']?(#(?![A-Z/0]+[!?]|N/A)|%|```|sep=)""")
_MISSING = re.compile(r"[-+]?nan|n/?a|#[A-Z/0]+[!?]?", re.IGNORECASE)
_LIKE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class _Row:
    """`values` has NaN for text, and infinity for a failed number such as #DIV/0!, which is no label.

    The cells are not kept, since there may be millions.
    """

    line: int
    text: str
    separator: str | None
    values: np.ndarray

    @property
    def cells(self) -> list[str]:
        return _split(self.line, self.text, self.separator)

    @property
    def is_numeric(self) -> bool:
        """Whether the cells after the first, which may be a label, are mostly numbers."""
        return bool(np.isnan(self.values[-max(1, len(self.values) - 1) :]).mean() <= 0.5)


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
    _check_decimal_marks(rows, left)
    return matrix


def _rows(content: str) -> list[_Row]:
    content = content.rstrip()
    if content.count("\n") > _MOST_LINES:
        raise InputError(f"the file has over {_MOST_LINES:,} lines, and {_TOO_LARGE}")
    numbered = enumerate(content.replace("−", "-").split("\n"), 1)
    lines = [(line, text) for line, text in numbered if not _NO_CONTENT.match(text)]
    # A title may have any punctuation, so the separator is that of the last line that reads as numbers.
    trials = (_row(line, text, _separator(text)) for line, text in reversed(lines))
    separator = next((row.separator for row in trials if row.is_numeric and len(row.values) > 1), None)
    return [_row(line, text, separator) for line, text in lines]


def _row(line: int, text: str, separator: str | None) -> _Row:
    return _Row(line, text, separator, np.array([_number(cell) for cell in _split(line, text, separator)]))


def _separator(text: str) -> str | None:
    """None stands for runs of spaces."""
    unquoted = re.sub(r'"[^"]*"', "0", text).strip().rstrip(";,")
    if ";" in unquoted:
        return ";"
    if re.search(r",\s", unquoted):
        return ","
    if "\t" in unquoted:
        return "\t"
    # Either "1,0.5" or, with decimal commas, "1,0 0,5". The first cell may be a label with a space in it.
    return "," if "," in unquoted and not re.search(r",\d+ +[-+]?\d|\d +\S+ +[-+]?\d", unquoted) else None


def _split(line: int, text: str, separator: str | None) -> list[str]:
    cells = text.split(separator, _MOST_CELLS)
    if len(cells) > _MOST_CELLS:
        raise refusal(f"line {line}", f"has over {_MOST_CELLS:,} entries, and {_TOO_LARGE}")
    if '"' in text:
        try:
            cells = next(csv.reader([text.strip(" ")], delimiter=separator or " ", skipinitialspace=True))
        except csv.Error:
            raise refusal(f"line {line}", "cannot be split into cells; check its quotes") from None
    cells = [cell.strip() for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> float:
    try:
        # Python would read the label 1_2 as 12.
        value = math.nan if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        value = math.nan
    return math.inf if math.isnan(value) and _MISSING.fullmatch(cell) else value


def _labels(table: np.ndarray) -> tuple[int, int]:
    """How many rows at the top and columns at the left, 0 or 1 of each, label the matrix."""
    height, width = table.shape
    if width > 1 and np.isnan(table[:, 0]).all():
        return int(height == width and _counts_up(table[0, 1:])), 1
    if height == width and np.isnan(table[0, 0]) and _counts_up(table[0, 1:]) and _counts_up(table[1:, 0]):
        return 1, 1
    return (
        int(height == width + 1 and _counts_up(table[0])),
        int(width == height + 1 and _counts_up(table[:, 0])),
    )


def _counts_up(values: np.ndarray) -> bool:
    if len(values) < 2 or not float(values[0]).is_integer():
        return False
    return np.array_equal(values, values[0] + np.arange(len(values)))


def _check_decimal_marks(rows: list[_Row], left: int) -> None:
    """Commas were read as decimal marks. Refuse where they, or points, may separate thousands."""

    def cells() -> Iterator[tuple[int, str]]:
        return ((row.line, cell) for row in rows for cell in row.cells[left:])

    separator = rows[0].separator
    comma = None
    if any("," in row.text and (separator != "," or '"' in row.text) for row in rows):
        comma = next(((line, cell) for line, cell in cells() if "," in cell), None)
    if comma and (point := next(((line, cell) for line, cell in cells() if "." in cell), None)):
        raise InputError(
            f"line {comma[0]} has {show(comma[1])} but line {point[0]} has {show(point[1])}; "
            "use one decimal mark throughout, and no thousands separators"
        )
    # Points separate thousands only in the countries whose spreadsheets write semicolons or tabs.
    if not comma and separator not in (";", "\t"):
        return
    mark = "," if comma else "."
    doubtful, whole = None, False
    for line, cell in cells():
        if mark not in cell:
            whole = whole or _number(cell) != 0
        elif _LIKE_THOUSANDS.fullmatch(cell):
            doubtful = doubtful or (line, cell)
        else:
            return
    # With a mark in every entry the two readings differ by a scale, which does not matter.
    if doubtful and whole:
        line, cell = doubtful
        raise refusal(
            f"line {line}",
            f"{show(cell)} could be {cell.replace(mark, '')} or {cell.replace(mark, '.')}; "
            "save the numbers without thousands separators, or with four decimals",
        )
