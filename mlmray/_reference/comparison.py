"""One stored variable, set beside its counts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.stats import beta, binom

from mlmray._model.outputs import Outputs
from mlmray._reference.counting import Count

# With fewer expected events than this, a count says too little for agreement to mean anything.
_LEAST_EXPECTED = 10
_ROUNDING = 1e-12


class Agreement(NamedTuple):
    """How one value fared. Tuples order from the worst, and of those that agree, checked ones come first."""

    agrees: bool
    excused: bool  # it agrees, but is beyond reach
    chance: float  # of a count this far out, at the stored bound that suits it best
    closeness: float  # decides between chances that have underflowed to 0
    line: str


@dataclass(frozen=True)
class Comparison:
    """All arrays have the variable's shape. `undefined` marks the values that have a right to be NaN."""

    name: str
    outputs: Outputs
    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    undefined: np.ndarray
    count: Count

    @property
    def within_reach(self) -> np.ndarray:
        return self.count.trials * np.minimum(self.value, 1 - self.value) >= _LEAST_EXPECTED

    def defect(self) -> str | None:
        """A line about the first value that is wrong whatever the detector does."""
        value, lower, upper = self.value, self.lower, self.upper
        for broken, complaint in (
            (np.isnan(value) | np.isnan(lower) | np.isnan(upper), "has a NaN"),
            ((value < 0) | (value > 1 + _ROUNDING), "is not a probability"),
            ((value < lower * (1 - _ROUNDING)) | (value > upper * (1 + _ROUNDING)), "is outside its bounds"),
        ):
            if (cells := np.flatnonzero(broken & ~self.undefined)).size:
                return f"{self._label(cells[0])} {complaint}: {self._stored(cells[0])}"
        return None

    def least_agreement(self, level: float) -> Agreement:
        """The value that agrees least with its count, each being judged at this significance level."""
        hits, trials = self.count
        lower = np.where(self.undefined, 0.0, np.clip(self.lower, 0, 1))
        upper = np.where(self.undefined, 1.0, np.clip(self.upper, 0, 1))
        # The Clopper-Pearson interval misses the bounds exactly when one of these tails is below level/2.
        # Tails cost far less than intervals, and they rank the values too.
        chance = np.minimum(binom.sf(hits - 1, trials, upper), binom.cdf(hits, trials, lower))
        agrees = chance >= level / 2
        closeness = -np.abs(hits / np.maximum(trials, 1) - np.nan_to_num(self.value))
        keys = [np.ravel(key) for key in (agrees, agrees & ~self.within_reach, chance, closeness)]
        cell = int(np.lexsort(keys[::-1])[0])
        line = f"{self._label(cell)}: {self._stored(cell)}, {self._counted(cell, level)}"
        return Agreement._make([*(key[cell].item() for key in keys), line])

    def _label(self, cell: int) -> str:
        position = zip(
            self.outputs.variables[self.name], np.unravel_index(cell, self.value.shape), strict=True
        )
        where = ", ".join(
            f"{dimension}={self.outputs.coordinates[dimension][i]}" for dimension, i in position
        )
        return f"{self.name}({where})" if where else self.name

    def _stored(self, cell: int) -> str:
        return (
            f"stored {self.value.flat[cell]:.5g} [{self.lower.flat[cell]:.5g}, {self.upper.flat[cell]:.5g}]"
        )

    def _counted(self, cell: int, level: float) -> str:
        hits, trials = int(self.count.hits.flat[cell]), int(self.count.trials.flat[cell])
        low = beta.ppf(level / 2, hits, trials - hits + 1) if hits else 0.0
        high = beta.isf(level / 2, hits + 1, trials - hits) if hits < trials else 1.0
        return f"counted {hits / max(trials, 1):.5g} [{low:.5g}, {high:.5g}] ({hits:,} of {trials:,})"
