"""Lines of text as rows of numbers, with the separators and decimal marks of any country's spreadsheets."""

import csv
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from mlmray._errors import InputError
from mlmray._spec.messages import COMPLEX, ONLY_REAL, refusal, show

_NO_CONTENT = re.compile(r"""[\s,;|"]*$|\s*["']?(#(?![A-Z/0]+[!?]|N/A)|%|```|sep=)""")
_MISSING = re.compile(
    r"[-+]?nan|n/?a|#[A-Z/0]+[!?]?|\(?[-+]?[\d.]+(e[-+]?\d+)?[-+][\d.]+(e[-+]?\d+)?[ij]\)?", re.IGNORECASE
)
# For full-width characters and the minus sign.
PLAIN_FORMS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {ord("−"): ord("-")}
_LIKE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Row:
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


def content_lines(content: str) -> list[tuple[int, str]]:
    """Each with its number, and without blank lines and comments."""
    numbered = enumerate(content.translate(PLAIN_FORMS).split("\n"), 1)
    return [(line, text) for line, text in numbered if not _NO_CONTENT.match(text)]


@contextmanager
def blaming_complex(content: str) -> Iterator[None]:
    """Complex numbers spoil a table in many ways, and each would be refused for the wrong reason."""
    try:
        yield
    except InputError:
        for line, text in content_lines(content[: 2**20]):
            if COMPLEX.search(text):
                raise refusal(f"line {line}", f"has a complex number; {ONLY_REAL}") from None
        raise


def find_separator(lines: list[tuple[int, str]], most_cells: int, too_many: str) -> str | None:
    """A title may have any punctuation, so the separator is that of the last line that reads as numbers."""
    trials = (read_row(line, text, _separator(text), most_cells, too_many) for line, text in reversed(lines))
    return next((row.separator for row in trials if row.is_numeric and len(row.values) > 1), None)


def read_row(line: int, text: str, separator: str | None, most_cells: int, too_many: str) -> Row:
    """`too_many` states the limit that a line of over `most_cells` passes."""
    if len(text) >= most_cells and len(text.split(separator, most_cells)) > most_cells:
        raise refusal(f"line {line}", f"has over {most_cells:,} entries, and {too_many}")
    return Row(line, text, separator, np.array([_number(cell) for cell in _split(line, text, separator)]))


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
    cells = text.split(separator)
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


def counts_up(values: np.ndarray) -> bool:
    if len(values) < 2 or not float(values[0]).is_integer():
        return False
    return np.array_equal(values, values[0] + np.arange(len(values)))


def check_decimal_marks(rows: list[Row], left: int) -> None:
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
