"""A pulse's numbers from text, below whatever header an instrument or a script has put there."""

import re
from collections import Counter

import numpy as np

from mlmray._errors import InputError
from mlmray._spec.limits import MAX_PULSE_SAMPLES
from mlmray._spec.messages import refusal, show
from mlmray._spec.readers.cells import (
    PLAIN_FORMS,
    Row,
    check_decimal_marks,
    content_lines,
    counts_up,
    find_separator,
    read_row,
)

TOO_LONG = f"the limit is {MAX_PULSE_SAMPLES:,} samples; keep the part around the pulse, or fewer a symbol"
_TIME_UNITS = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3}
_TIME_HEADER = re.compile(
    rf"\b(?:t|time)(?: in)?[\s_/(\[]+([{''.join(_TIME_UNITS)}])s(?:ec)?\b", re.IGNORECASE
)
_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*")
# More likely a first sample that is written badly than a header or a label.
_NEARLY_A_NUMBER = re.compile(r"\W*(?:(?:approx|about|ca)\W*)?\d*\.\d+(?:e[-+]?\d+)? ?\S{0,2}", re.IGNORECASE)
# Enough lines to tell the separator by.
_TRIALS = 1000


def parse_pulse_csv(content: str, timed: bool) -> tuple[np.ndarray, float]:
    """The table, and the seconds in the unit of its times."""
    if content.count("\n") > 2 * MAX_PULSE_SAMPLES:
        raise InputError(f"the file has too many lines, and {TOO_LONG}")
    content = content.translate(PLAIN_FORMS)
    # MATLAB and Python print a row in brackets.
    bare = re.sub(r"(?m)^[ \t]*(?:\w+ *= *)?\[(?=\s*[-+.\d])(.*)\];?[ \t]*$", r"\1", content)
    lines = [
        (line, text.rstrip(",; "))
        for line, text in content_lines(bare)
        if not text.lstrip().startswith(("!", "//"))
    ]
    separator = find_separator(lines[-_TRIALS:], MAX_PULSE_SAMPLES, TOO_LONG)
    if separator == "," and not timed and _has_decimal_commas(lines):
        separator = None
    rows = _body([read_row(line, text, separator, MAX_PULSE_SAMPLES, TOO_LONG) for line, text in lines])
    table = np.array([each.values for each in rows])
    left = int(table.shape[1] > 1 and np.isnan(table[:, 0]).all() and _is_label(rows[0].cells[0]))
    for i, j in np.argwhere(~np.isfinite(table[:, left:]))[:1]:
        cell = rows[i].cells[j + left]
        raise refusal(
            f"line {rows[i].line}, column {j + left + 1}",
            f"{show(cell) if cell else 'an empty cell'} is not a finite number; write it like -0.0125, with "
            "no unit, and keep text out of the rows and columns of numbers",
        )
    # A spreadsheet writes an empty cell so, and skipping it would shift the later samples.
    gap = re.search(r'(?m)^""$', content.rstrip('"\n')) if table.shape[1] == 1 else None
    if gap:
        line = content.count("\n", 0, gap.start()) + 1
        raise refusal(f"line {line}", "the cell is empty; give its value, or remove the line")
    check_decimal_marks(rows, left)
    _check_last_number(rows, table[:, -1], content)
    unit = _TIME_HEADER.search("\n".join(content.split("\n", rows[0].line - 1)[:-1]))
    return table[:, left:], _TIME_UNITS.get(unit[1].lower(), 1.0) if unit else 1.0


def _has_decimal_commas(lines: list[tuple[int, str]]) -> bool:
    """Whether lines such as 0,25 are one column and not two."""
    numeric = [(line, text) for line, text in lines if re.match(r"\s*[-+.]?\d[-+.,\deE\s]*$", text)]
    if len(numeric) < 2 or not all(_DECIMAL_COMMA.fullmatch(text) for _, text in numeric):
        return False
    wholes = np.array([float(text.partition(",")[0]) for _, text in numeric])
    if all("," in text for _, text in numeric) and wholes[0] in (0, 1) and counts_up(wholes):
        line, text = numeric[0]
        raise refusal(f"line {line}", f"{show(text)} could be one number or two; write decimals with a point")
    return True


def _is_label(cell: str) -> bool:
    return bool(cell) and not _NEARLY_A_NUMBER.fullmatch(cell)


def _body(rows: list[Row]) -> list[Row]:
    """The rows from the first one of numbers. They may start with a label only if the last one does."""
    labelled = all(np.isnan(each.values[0]) for each in rows)
    widths = Counter(len(each.values) for each in rows[-_TRIALS:] if each.is_numeric)
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    # A lone number above a table is a title, such as a count.
    wide = [
        (i, ~np.isnan(each.values[int(labelled) :]))
        for i, each in enumerate(rows[:_TRIALS])
        if len(each.values) >= min(width, 2)
    ]
    starts = [i for i, known in wide if known.any() and known.all()] or [
        i for i, known in wide if known.any()
    ]
    if not starts:
        raise InputError(
            "found no numbers; write one value a line, or a time and a value, and no text beside them"
        )
    start = starts[0] - bool(starts[0] and _NEARLY_A_NUMBER.fullmatch(rows[starts[0] - 1].text.strip()))
    rows, first = rows[start:], rows[start]
    for each in rows:
        if len(each.values) != len(first.values):
            raise refusal(
                f"line {each.line}",
                f"has {len(each.values)} entries, but line {first.line} has {len(first.values)}; check that "
                "the file is not cut off, and has nothing below the numbers",
            )
    return rows


def _check_last_number(rows: list[Row], values: np.ndarray, content: str) -> None:
    """Cut before its exponent ends, the last and smallest number would become the peak."""
    if content.endswith("\n") or len(rows) < 3 or np.abs(values).argmax() < len(rows) - 1:
        return
    before, last = (each.cells[-1].lower() for each in rows[-2:])
    if "e" in before and len(last.lstrip("+-")) < len(before.lstrip("+-")):
        raise refusal(
            f"line {rows[-1].line}",
            f"the file seems cut off within {show(last)}; copy it again, or end the line if that is whole",
        )
