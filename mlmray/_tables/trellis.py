"""Turn a window's maximisations into straight-line code for the kernel (Procedures 2 and 3).

Number the searched symbols' levels s from 0, and let them be `step` apart. The score over `step` is then
s·(field + bias) − sᵀJs·step/2, up to a constant. The fields carry the sent symbols and the noise; the rest
goes into the costs of the branches. One forward and one backward pass meet at the centre. A code only
takes branches away.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from mlmray._kernels.arrays import LANES
from mlmray._tables.butterflies import ZERO, Assembler, Value
from mlmray._tables.window import CodeState, Window

_State = tuple[tuple[int, ...], CodeState]
_Branch = tuple[_State, _State, float]


@dataclass(frozen=True)
class Trellis:
    """`Detector`'s rows, costs, best and offsets, with real numbers for costs, and `size` for its metrics.

    No path adds more than `depth` costs, and no branch costs more than `largest_cost`.
    """

    rows: np.ndarray
    costs: np.ndarray
    best: np.ndarray
    offsets: np.ndarray
    size: int
    depth: int
    largest_cost: float


def _branches(window: Window) -> list[list[_Branch]]:
    """The trellis, with a list for each searched symbol. A state starts with its levels, latest first."""
    point, gram, searched, step = window.point, window.gram, window.searched, window.step
    inside = gram[:, searched].sum(axis=1)
    bias = 2 * inside - gram.sum(axis=1) if point.boundary == "ones" else inside
    states: list[_State] = [((), None)]
    stages = []
    for position in searched:
        couplings = gram[position, :position][::-1][: window.reach].tolist()
        own, energy = float(bias[position]), float(gram[position, position])
        stage = []
        for past, code_state in states:
            cost = own - step * sum(s * coupling for s, coupling in zip(past, couplings, strict=False))
            for level in range(point.levels):
                allowed, code_after = window.code_after(code_state, position, level)
                if allowed:
                    after = (level, *past)[: max(window.reach, 1)], code_after
                    stage.append(((past, code_state), after, level * (cost - step / 2 * level * energy)))
        stages.append(stage)
        states = list(dict.fromkeys(after for _, after, _ in stage))
    return stages


def _search(window: Window, stages: list[list[_Branch]], code: Assembler) -> list[Value]:
    """The best score with each level at the centre."""
    centre, steps = window.centre - window.searched.start, window.point.levels - 1

    def field(stage: int, level: int) -> Value:
        return Value((stage * steps + level) * LANES) if level else ZERO

    forward = {stages[0][0][0]: ZERO}
    for stage in range(centre + 1):
        arrivals: dict[_State, list[Value]] = defaultdict(list)
        for before, after, cost in stages[stage]:
            arrivals[after].append(forward[before].plus(cost))
        forward = {state: code.best(values, field(stage, state[0][0])) for state, values in arrivals.items()}

    backward = {after: ZERO for _, after, _ in stages[-1]}
    for stage in range(len(stages) - 1, centre, -1):
        earlier: dict[_State, Value] = {}
        for before, after, cost in stages[stage]:
            term = backward[after].plus(cost)
            earlier[before] = code.best_with_sum(earlier.get(before), term, field(stage, after[0][0]))
        backward = earlier

    best: dict[int, Value] = {}
    for state, value in forward.items():
        best[state[0][0]] = code.best_with_sum(best.get(state[0][0]), value, backward[state])
    return [best[level] for level in range(steps + 1)]


def build_trellis(window: Window) -> Trellis:
    stages, code = _branches(window), Assembler()
    results = _search(window, stages, code)
    rows, costs, best, size = code.finish(LANES * (1 + len(stages) * (window.point.levels - 1)), results)
    offsets = np.array([value.constant - results[0].constant for value in results])
    largest = max(abs(cost) for stage in stages for _, _, cost in stage)
    return Trellis(
        rows, costs, np.array(best, np.uint32), offsets, size, max(map(code.depth, results)) + 1, largest
    )


def signal(window: Window) -> np.ndarray:
    """From a sent block to what it adds to each searched symbol's field."""
    searched = window.searched
    weights = window.gram[searched].copy()
    if window.point.boundary == "known":
        weights[:, : searched.start] = weights[:, searched.stop :] = 0
    return weights


def fixed_fields(window: Window, symbols: np.ndarray) -> np.ndarray:
    """What each row of symbols adds to the fields. A symbol of 0 adds nothing."""
    blocks = symbols[:, window.symbol_index(window.block_times)]
    return (blocks @ signal(window).T).reshape(len(symbols), -1)
