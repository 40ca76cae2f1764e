"""The pieces that messages about bad input are made of."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping

from mlmray._errors import InputError
from mlmray._text import printable, spelt

_LONGEST_QUOTE = 60
_MOST_LISTED = 10

COMPLEX = re.compile(r"[\d.] ?[-+] ?[\d.]{1,40}(?:[eE][-+]?\d{1,3})?[ij]\b")
ONLY_REAL = "signals and noise are real here, so give real numbers, such as those of the in-phase rail"


def refusal(where: str, reason: str) -> InputError:
    """`where` is a key, such as "[model] m", or a place in a file."""
    return InputError(f"{where}: {reason}")


def show(value: object) -> str:
    """A user's value, short and safe to print on a terminal."""
    if isinstance(value, bool | float):
        return spelt(value)
    if isinstance(value, str):
        return f'"{printable(value[:_LONGEST_QUOTE])}{"..." if len(value) > _LONGEST_QUOTE else ""}"'
    if isinstance(value, int):
        return str(value) if abs(value) < 10**30 else "a number of over 30 digits"
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple | range) or getattr(value, "shape", None):
        return "a list"
    return "nothing" if value is None else f"a value of type {type(value).__name__}"


def fold(name: str) -> str:
    """A name without the differences that people do not mean: case, width and spaces around it."""
    return unicodedata.normalize("NFKC", name).casefold().strip()


def closest(name: str, known: Iterable[str]) -> str | None:
    folded = {fold(candidate): candidate for candidate in known}
    matches = difflib.get_close_matches(fold(name[:_LONGEST_QUOTE]), folded, n=1, cutoff=0.65)
    return folded[matches[0]] if matches else None


def listing(names: Iterable[str]) -> str:
    shown = [show(name) for name in names]
    if len(shown) > _MOST_LISTED:
        return ", ".join(shown[:_MOST_LISTED]) + ", ..."
    return " or ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))
