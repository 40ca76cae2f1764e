"""Single values, as plain Python: each reader returns the value or says what is wrong with it."""

import math
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, Generic, TypeVar

import numpy as np

from mlmray._spec.messages import COMPLEX, ONLY_REAL, closest, fold, listing, refusal, show

T = TypeVar("T")


def plain(value: Any) -> Any:
    """NumPy's scalars become Python's, and array-likes become arrays. The rest passes."""
    if type(value) in (int, float, str, list) or not hasattr(value, "__array__"):
        return value
    array = np.asarray(value)
    if array.ndim:
        return array
    # Going through text makes float32(0.1) the 0.1 that was meant, so that `.sel` finds it.
    return float(str(array[()])) if array.dtype.kind == "f" else array.item()


def number(value: Any, where: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite float from `low` to `high`, and never -0.0, which would change a point's key."""
    if type(value) is not float:
        value = _to_float(plain(value), where)
    if not math.isfinite(value):
        raise refusal(where, f"must be a finite number, not {value}")
    if not low <= value <= high:
        span = f"at least {show(low)}" if high == math.inf else f"from {show(low)} to {show(high)}"
        raise refusal(where, f"must be {span}, not {show(value)}")
    return value + 0.0


def _to_float(value: Any, where: str) -> float:
    if isinstance(value, complex) or (isinstance(value, str) and COMPLEX.search(value)):
        raise refusal(where, f"has a complex number; {ONLY_REAL}")
    if isinstance(value, bool) or not isinstance(value, int | float | Real | Decimal):
        quoted = isinstance(value, str) and any(char.isdigit() for char in value)
        remedy = "; write numbers without quotes or units" if quoted else ""
        raise refusal(where, f"must be a number, not {show(value)}{remedy}")
    try:
        return float(value)
    except (OverflowError, ValueError):
        raise refusal(where, "must be a finite number, below 1e308") from None


def positive(value: Any, where: str) -> float:
    result = number(value, where)
    if result <= 0:
        raise refusal(where, f"must be above 0, not {show(result)}")
    return result


def fraction(value: Any, where: str) -> float:
    result = number(value, where)
    if not 0 < result < 1:
        percent = f"; {show(result)}% is written {result / 100:g}" if 1 <= result < 100 else ""
        raise refusal(where, f"must be above 0 and below 1, not {show(result)}{percent}")
    return result


def integer(value: Any, where: str, low: int, high: int) -> int:
    if type(value) is not int:
        value = plain(value)
        if type(value) is not int:
            value = number(value, where)
            if value.is_integer():
                value = int(value)
    if isinstance(value, float) or not low <= value <= high:
        raise refusal(where, f"must be a whole number from {low:,} to {high:,}, not {show(value)}")
    return value


def boolean(value: Any, where: str) -> bool:
    value = plain(value)
    if not isinstance(value, bool):
        raise refusal(where, f"must be true or false, without quotes, not {show(value)}")
    return value


def text(value: Any, where: str) -> str:
    """A name or a path. Any script will do, but nothing that a terminal or a store would choke on."""
    value = os.fspath(value) if isinstance(value, os.PathLike) else plain(value)
    if not isinstance(value, str):
        raise refusal(where, f"must be text in quotes, not {show(value)}")
    if not value.strip():
        raise refusal(where, "must not be empty")
    if not value.isprintable() and any(unicodedata.category(char) in ("Cc", "Cs") for char in value):
        raise refusal(
            where, f"{show(value)} holds a control character; remove it, and write / for \\ in a path"
        )
    return str(value)


def bare(name: str) -> str:
    """Without the marks that vary among a name's spellings, as in PAM-4 and E^2PR4."""
    return re.sub(r"[-\s_^]", "", fold(name))


class Names(Generic[T]):
    """Things that a sweep picks by name. Letter case matters only between names that differ in no more.

    `aliases` are other words for them, in `bare` form.
    """

    def __init__(
        self, things: Mapping[str, T], remedy: str = "", aliases: Mapping[str, str] | None = None
    ) -> None:
        self._things = things
        self._remedy = remedy
        self._aliases = aliases or {}
        self._spellings: dict[str, list[str]] = {}
        for name in things:
            self._spellings.setdefault(fold(name), []).append(name)

    def pick(self, value: Any, where: str) -> tuple[str, T]:
        """The name as it was defined, and what it stands for."""
        value = plain(value)
        if not isinstance(value, str):
            raise refusal(where, f"must be {listing(self._things)}{self._remedy}, not {show(value)}")
        matches = [str(value)] if value in self._things else self._spellings.get(fold(value), [])
        if not matches and bare(value) in self._aliases:
            matches = [self._aliases[bare(value)]]
        if len(matches) > 1:
            raise refusal(where, f"{show(value)} could be {listing(matches)}; write it as it is defined")
        if not matches:
            guess = closest(value, self._things)
            # One character away from PR4 or PAM8 is another thing, and no slip of the pen.
            is_series = all(re.fullmatch(r"\w*(pr|pam)\d+", bare(name)) for name in (value, guess or ""))
            hint = f"Did you mean {show(guess)}? " if guess and not is_series else ""
            raise refusal(where, f"{show(value)} is unknown. {hint}Use {listing(self._things)}{self._remedy}")
        return matches[0], self._things[matches[0]]


def definitions(table: Any, where: str, built_in: Iterable[str]) -> dict[str, Any]:
    """A table whose keys are names that the user chose."""
    if table is None:
        return {}
    if not isinstance(table, Mapping):
        raise refusal(where, f"must be a table of names, not {show(table)}")
    taken = {fold(name) for name in built_in}
    named = {text(name, f"a name in {where}"): value for name, value in table.items()}
    for name in named:
        if fold(name) in taken:
            raise refusal(where, f"the name {show(name)} is built in; choose another")
    return named
