"""The Reed-Solomon codes that protect a link, and what a sweep with one reports."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from mlmray._model.outputs import Outputs

# Splitting gives only bins of the histogram whose upper bound is under this. All others are counted.
SPLIT_BINS_UNDER = 1e-3
STATISTICAL = "a statistical interval, not a guaranteed bound"

_WRITTEN = re.compile(r"rs\s*\({0},{0},{0}\)".format(r"\s*(-?[0-9]{1,9})\s*"))


@dataclass(frozen=True)
class ReedSolomon:
    """A codeword has n symbols of b bits, and k of them are data."""

    n: int
    k: int
    b: int

    @property
    def t(self) -> int:
        """How many wrong symbols it corrects."""
        return (self.n - self.k) // 2


NAMED_FEC = {"KP4": ReedSolomon(544, 514, 10), "KR4": ReedSolomon(528, 514, 10)}


def fec_named(name: str) -> ReedSolomon | None:
    """From a name in any letter case, or from rs(n,k,b). The numbers are not checked."""
    found = _WRITTEN.fullmatch(name.lower())
    return ReedSolomon(*map(int, found.groups())) if found else NAMED_FEC.get(name.upper())


def codeword_outputs(codes: Iterable[ReedSolomon]) -> Outputs:
    """The histogram is as long as the strongest code needs."""
    bins = tuple(range(max(code.t for code in codes) + 2))
    return Outputs(
        {"p_fail": (), "p_symbol_errors": ("symbol_errors",), "ber": ()}, {"symbol_errors": bins}, {}
    )
