"""A tally is a flat array of counters. Tallies merge by addition, exactly and in any grouping."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from mlmray._model.grid import Grid
from mlmray._model.outputs import outputs_for


class TallyLayout:
    """The histograms of a tally. The order and sizes are part of the store's format.

    A value's bin is that of the first threshold not under it. The last bin is for all beyond.
    "undecided" counts the L that rounding may have put on either side of each threshold.
    """

    def __init__(self, grid: Grid, instants: int) -> None:
        self.grid, self.instants = grid, instants
        self.outputs = outputs_for(grid, instants)
        wanted = self.outputs.variables
        self.r_size = len(grid.r) + 1
        joint_cells = len(grid.joint) ** instants if instants > 1 and "cdf" in wanted else 0
        reliability_cells = len(grid.reliability) ** instants if "reliability_cdf" in wanted else 0
        # Every value that L is compared with.
        joint = grid.joint if joint_cells else ()
        self.thresholds = np.unique([0, *grid.r, *joint, *grid.reliability, *np.negative(grid.reliability)])
        sizes = {
            "errors": instants + 1,
            "marginal": instants * self.r_size,
            "joint": joint_cells + 1,
            "reliability": reliability_cells + 1,
            "pattern": 2**instants if "p_pattern" in wanted else 0,
            "conditional": instants * 2 ** (instants - 1) * self.r_size if "conditional_cdf" in wanted else 0,
            "undecided": len(self.thresholds),
        }
        self.parts: dict[str, slice] = {}
        self.size = 0
        for name, size in sizes.items():
            self.parts[name] = slice(self.size, self.size + size)
            self.size += size

    def errors(self, tally: np.ndarray) -> int:
        """In how many draws all decisions were wrong."""
        return int(tally[self.instants])

    def events(self, tallies: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For a stack of tallies: how often each variable's events occurred, and in how many trials."""
        points, instants = len(tallies), self.instants
        part = {name: tallies[:, where] for name, where in self.parts.items()}
        marginal = part["marginal"].reshape(points, instants, -1).cumsum(axis=-1)[..., :-1]
        draws = part["errors"].sum(axis=1)
        events = {}
        for name in self.outputs.variables:
            shape = (points, *self.outputs.shape(name))
            trials = draws.reshape(-1, *[1] * (len(shape) - 1))
            if name == "p_error":
                counts = part["errors"][:, -1]
            elif name in ("p_count", "p_pattern"):
                counts = part["errors" if name == "p_count" else "pattern"]
            elif name == "marginal_cdf" or (name == "cdf" and instants == 1):
                counts = marginal.reshape(shape)
            elif name == "conditional_cdf":
                cumulative = part["conditional"].reshape(*shape[:-1], -1).cumsum(axis=-1)
                counts, trials = cumulative[..., :-1], cumulative[..., -1:]
            else:
                counts = part["joint" if name == "cdf" else "reliability"][:, :-1].reshape(shape)
                for axis in range(1, len(shape)):
                    counts = counts.cumsum(axis=axis)
            events[name] = counts, trials
        return events

    def undecided(self, tally: np.ndarray, name: str) -> np.ndarray:
        """By how much rounding can have changed each count of a variable."""
        counts, dimensions = tally[self.parts["undecided"]], self.outputs.variables[name]
        if not counts.any():
            return np.zeros((), np.int64)

        def at(values: ArrayLike) -> np.ndarray:
            return counts[np.searchsorted(self.thresholds, values)]

        total = at(0) * (name.startswith("p_") or name == "conditional_cdf")
        for axis, dimension in enumerate(reversed(dimensions)):
            if dimension.startswith("r"):
                values = np.array(self.outputs.coordinates[dimension])
                along = at(values) + (at(-values) * (values > 0) if name == "reliability_cdf" else 0)
                total = total + along.reshape(-1, *[1] * axis)
        return total


layout_for = lru_cache(maxsize=16)(TallyLayout)
