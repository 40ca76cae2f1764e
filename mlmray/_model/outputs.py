"""Which probabilities a sweep reports for each point, and along which dimensions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

from mlmray._model.grid import Grid

MAX_JOINT_CELLS = 2**18
MAX_PATTERN_INSTANTS = 12

Labels = tuple[float, ...] | tuple[int, ...] | tuple[str, ...]


@dataclass(frozen=True)
class Outputs:
    """`variables` maps each name to its dimensions, and `left_out` each oversized one to the reason."""

    variables: dict[str, tuple[str, ...]]
    coordinates: dict[str, Labels]
    left_out: dict[str, str]

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.coordinates[dimension]) for dimension in self.variables[name])

    @property
    def size(self) -> int:
        """How many probabilities a point has."""
        return sum(math.prod(self.shape(name)) for name in self.variables)


def _patterns(length: int) -> tuple[str, ...]:
    return tuple("".join(bits) for bits in product("01", repeat=length))


def outputs_for(grid: Grid, instants: int, survival: bool = False) -> Outputs:
    variables: dict[str, tuple[str, ...]] = {"p_error": ()}
    coordinates: dict[str, Labels] = {"r": grid.r}
    left_out: dict[str, str] = {}
    if instants == 1:
        variables |= {"cdf": ("r",), "reliability_cdf": ("reliability",)}
        variables |= {"survival": ("r",)} if survival else {}
        return Outputs(variables, coordinates | {"reliability": grid.reliability}, left_out)

    numbers = tuple(range(1, instants + 1))
    coordinates |= {"instant": numbers, "errors": (0, *numbers)}
    variables |= {"marginal_cdf": ("instant", "r"), "p_count": ("errors",)}
    too_many = f"it would have more than {MAX_JOINT_CELLS:,} values a point"
    for name, stem, key, thresholds in (
        ("cdf", "r", "joint", grid.joint),
        ("reliability_cdf", "reliability", "reliability", grid.reliability),
    ):
        if len(thresholds) ** instants > MAX_JOINT_CELLS or instants > MAX_PATTERN_INSTANTS:
            left_out[name] = (
                f"{too_many}; use fewer instants or a coarser [grid] {key}"
                if instants <= MAX_PATTERN_INSTANTS
                else f"it is given for up to {MAX_PATTERN_INSTANTS} instants"
            )
        else:
            variables[name] = tuple(f"{stem}{number}" for number in numbers)
            coordinates |= dict.fromkeys(variables[name], thresholds)
    if instants > MAX_PATTERN_INSTANTS:
        left_out["p_pattern"] = f"it is given for up to {MAX_PATTERN_INSTANTS} instants"
        left_out["conditional_cdf"] = left_out["p_pattern"]
        return Outputs(variables, coordinates, left_out)
    variables["p_pattern"] = ("pattern",)
    coordinates["pattern"] = _patterns(instants)
    if instants * 2 ** (instants - 1) * len(grid.r) > MAX_JOINT_CELLS:
        left_out["conditional_cdf"] = f"{too_many}; use fewer instants or a coarser [grid] r"
    else:
        variables["conditional_cdf"] = ("instant", "given", "r")
        coordinates["given"] = _patterns(instants - 1)
    return Outputs(variables, coordinates, left_out)
