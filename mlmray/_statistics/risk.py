"""How a point's risk, 1 − confidence, is spent. docs/bounds.md has the table."""

from __future__ import annotations

import math
from typing import NamedTuple

from mlmray._model.outputs import Outputs
from mlmray._model.sweep import Stop
from mlmray._statistics.bounds import evidence_for
from mlmray._statistics.intervals import Evidence


class _Shares(NamedTuple):
    """The first two are for the default sampler's looks, and the others for bounds that need no looks."""

    first_look: float
    later_looks: float
    headline: float
    others: float


_FOR_EPSILON, _FOR_RELATIVE = _Shares(0.98, 0.02, 0, 0), _Shares(0.36, 0.08, 0.5, 0.06)
# Of a look's risk, for the bounds that meet epsilon. The headline has half of the rest.
_UNITS = 0.82


def laws_in(outputs: Outputs) -> dict[str, int]:
    """For each variable that DKW covers, how many one-dimensional distributions it adds."""
    laws = {
        name: math.prod(outputs.shape(name)[:-1])
        for name, dimensions in outputs.variables.items()
        if dimensions[-1:] in (("r",), ("reliability",))
    }
    if "cdf" in laws:  # One instant: these are values of the law of L.
        laws |= {name: 0 for name in ("p_error", "survival") if name in outputs.variables}
    return laws


class Budget:
    def __init__(self, stop: Stop, outputs: Outputs) -> None:
        self._risk, self._relative = 1 - stop.confidence, stop.relative or Evidence().relative
        self._shares = _FOR_EPSILON if stop.relative is None else _FOR_RELATIVE
        self.headline, self._values, self._laws = (
            next(iter(outputs.variables)),
            outputs.size,
            laws_in(outputs),
        )
        self._units = sum(self._laws.get(name, math.prod(outputs.shape(name))) for name in outputs.variables)

    def _at(self, look: int) -> float:
        return self._risk * (
            self._shares.later_looks / (look * (look + 1)) if look else self._shares.first_look
        )

    def unit(self, look: int) -> float:
        """The evidence that puts every unconditional value within √(evidence / 2N) of its bounds."""
        return evidence_for(_UNITS * self._at(look), self._units)

    def at_look(self, name: str, look: int, has_squares: bool) -> Evidence:
        """For a variable of the default sampler."""
        unit = self.unit(look)
        own = evidence_for((1 - _UNITS) / 2 * self._at(look), 1 if name == self.headline else self._values)
        if name in self._laws:
            return Evidence(entropy=own, dkw=unit, relative=self._relative)
        if has_squares:
            return Evidence(entropy=unit, bets=own, relative=self._relative)
        return Evidence(entropy=min(unit, own), relative=self._relative)

    def at_any_time(self, name: str) -> float:
        """For a variable of the sampler that `relative` stops."""
        if name == self.headline:
            return evidence_for(self._risk * self._shares.headline, 1)
        return evidence_for(self._risk * self._shares.others, self._values)
