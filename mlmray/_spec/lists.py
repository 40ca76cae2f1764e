"""Lists, whether written out, given as an array, or as a range {start, stop, step}."""

import math
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from mlmray._spec.keys import RANGE_KEYS, read_table
from mlmray._spec.messages import refusal, show
from mlmray._spec.values import number, plain

# A step computed in Python, such as 5/3, may miss the stop by a rounding error and still mean to reach it.
_STOP_SLACK = Fraction(1, 10**9)
DECIMAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


def is_list(value: Any) -> bool:
    value = plain(value)
    return not isinstance(value, int | float | str) and isinstance(
        value, list | tuple | range | np.ndarray | Mapping
    )


def items(value: Any, where: str, limit: int, noun: str) -> Sequence[Any]:
    """From 1 to `limit` items, not yet checked. A single value counts as a list of one."""
    value = plain(value)
    if not is_list(value):
        return [value]
    if isinstance(value, Mapping):
        return _expand(value, where, limit, noun)
    # len() overflows on a vast range.
    count = max(0, -((value.start - value.stop) // value.step)) if isinstance(value, range) else len(value)
    _check_count(count, where, limit, noun)
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype in (np.float64, np.int64):
        return value.tolist()
    return list(value)


def numbers(value: Any, where: str, limit: int, noun: str) -> tuple[float, ...]:
    """Also from a matrix of one row or one column, which is all that MATLAB has."""
    listed = items(value, where, limit, noun)
    if len(listed) == 1 and is_list(listed[0]):
        listed = items(listed[0], where, limit, noun)
    return tuple([number(item, where) for item in column(listed) or listed])


def from_label(value: Any) -> Any:
    """The numbers in a dataset's label, such as "1,0.5". Anything else passes."""
    if isinstance(label := plain(value), str):
        cells = [cell.strip() for cell in label.split(",")]
        if all(re.fullmatch(DECIMAL, cell) for cell in cells):
            return list(map(float, cells))
    return value


def column(rows: Sequence[Any]) -> list[Any]:
    """The entries, if each row is a list of one. Otherwise nothing."""
    entries = []
    for row in map(plain, rows):
        if not isinstance(row, list | tuple | np.ndarray) or len(row) != 1 or is_list(row[0]):
            return []
        entries.append(plain(row[0]))
    return entries


def _check_count(count: int, where: str, limit: int, noun: str) -> None:
    if not count:
        raise refusal(where, "the list is empty; give at least one value")
    if count > limit:
        size = f"{count:,}" if count < 10**15 else "over 1e15"
        raise refusal(where, f"has {size} {noun}, and the limit is {limit:,}; use fewer")


def _expand(table: Mapping[Any, Any], where: str, limit: int, noun: str) -> list[float]:
    """Exact arithmetic on the decimals as written, so that three steps of 0.1 make 0.3."""
    given = read_table(table, where, RANGE_KEYS)
    for key in RANGE_KEYS:
        if key not in given:
            raise refusal(where, f"the range has no {key}; write {{ start = 0, stop = 10, step = 2 }}")
    start, stop, step = (Fraction(repr(number(given[key], f"{where} {key}"))) for key in RANGE_KEYS)
    if not step or (stop - start) * step < 0:
        ends = f"from {show(float(start))} to {show(float(stop))}"
        sign = "negative" if stop < start else "positive"
        raise refusal(where, f"a step of {show(float(step))} does not lead {ends}; use a {sign} step")
    steps = (stop - start) / step
    last = math.floor(steps + _STOP_SLACK)
    _check_count(last + 1, where, limit, noun)
    scale = math.lcm(start.denominator, step.denominator)
    first, stride = int(start * scale), int(step * scale)
    end = stop if last and steps - last < _STOP_SLACK else start + last * step
    return [(first + i * stride) / scale for i in range(last)] + [float(end)]
