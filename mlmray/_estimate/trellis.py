"""Turn a window's two maximisations into straight-line code for the kernel (Procedures 2 and 3).

Write the searched symbols as bits s, 1 for +1. Half the score is then s·(field + bias) − sᵀJs, up to a
constant. The fields carry the sent symbols and the noise; the rest goes into the costs of the branches.
One forward and one backward pass meet at the centre. A code only takes branches away.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mlmray._estimate.inputs import symbol_correlations
from mlmray._estimate.tables import LANES, SYMBOL_ROWS, ZERO_ROW, Detector, Sums
from mlmray._estimate.window import CodeState, Window

_State = tuple[tuple[int, ...], CodeState]
_Branch = tuple[_State, _State, float]


class _Value(NamedTuple):
    """A row plus a constant. Rows below zero are nodes that have no place in the work array yet."""

    row: int
    constant: float = 0.0

    def plus(self, cost: float) -> _Value:
        return _Value(self.row, self.constant + cost)


_ZERO = _Value(ZERO_ROW)


class _Code:
    """Collects the operations, then gives their nodes as few rows as possible, to stay in the cache."""

    def __init__(self) -> None:
        self.operations: list[tuple[_Value, _Value, int]] = []

    def best(self, options: list[_Value], addend: _Value = _ZERO) -> _Value:
        """max(options) + addend."""
        while len(options) > 2:
            options = [*options[2:], self.best(options[:2])]
        if len(options) == 1 and ZERO_ROW in (options[0].row, addend.row):
            return _Value(options[0].row or addend.row, options[0].constant + addend.constant)
        self.operations.append((options[0], options[-1], addend.row))
        return _Value(-len(self.operations), addend.constant)

    def place(self, first_row: int, results: list[_Value]) -> tuple[np.ndarray, dict[int, int], int]:
        """The operations' rows, the row of each node, and the end of the work array."""
        operands = [(a.row, b.row, c) for a, b, c in self.operations]
        last_use = {row: i for i, rows in enumerate(operands) for row in rows}
        last_use |= {value.row: len(operands) for value in results}
        placed: dict[int, int] = {}
        free: list[int] = []
        end, table = first_row, []
        for i, rows in enumerate(operands):
            free += [placed[row] for row in sorted(set(rows)) if row < 0 and last_use[row] == i]
            if not free:
                free, end = [end], end + LANES
            placed[-1 - i] = free.pop()
            table.append([placed[-1 - i], *(placed.get(row, row) for row in rows)])
        return np.array(table, np.uint32).reshape(-1, 4), placed, end


def _branches(window: Window) -> list[list[_Branch]]:
    """The trellis, with a list for each searched symbol. A state starts with its bits, latest first."""
    point, gram, searched = window.point, window.gram, window.searched
    inside = gram[:, searched].sum(axis=1)
    bias = 2 * inside - gram.sum(axis=1) if point.boundary == "ones" else inside
    # Taking the best score's mean growth out of every branch keeps the sums small, and so precise.
    lags = np.abs(np.arange(window.length) - window.centre)
    correlations = symbol_correlations(point.code, point.memory)[np.minimum(lags, point.memory)]
    growth = float(gram[window.centre] @ (1 + correlations)) / 4
    states: list[_State] = [((), None)]
    levels = []
    for position in searched:
        couplings = gram[position, :position][::-1].tolist()
        own = float(bias[position] - gram[position, position])
        level = []
        for bits, code_state in states:
            cost = own - 2 * sum(bit * coupling for bit, coupling in zip(bits, couplings, strict=False))
            for bit in (0, 1):
                allowed, code_after = window.code_after(code_state, position, bit)
                if allowed:
                    after = (bit, *bits)[: max(point.memory, 1)], code_after
                    level.append(((bits, code_state), after, bit * cost - growth))
        levels.append(level)
        states = list(dict.fromkeys(after for _, after, _ in level))
    return levels


def _search(window: Window, fields_at: int, code: _Code) -> list[_Value]:
    """The best scores with −1 and with +1 at the centre."""
    levels = _branches(window)
    centre = window.centre - window.searched.start

    def field(level: int, state: _State) -> _Value:
        return _Value(fields_at + level * LANES) if state[0][0] else _ZERO

    options: dict[_State, list[_Value]]
    forward = {levels[0][0][0]: _ZERO}
    for level in range(centre + 1):
        options = defaultdict(list)
        for before, after, cost in levels[level]:
            options[after].append(forward[before].plus(cost))
        forward = {state: code.best(values, field(level, state)) for state, values in options.items()}

    options = {after: [_ZERO] for _, after, _ in levels[-1]}
    for level in range(len(levels) - 1, centre, -1):
        backward = {state: code.best(values, field(level, state)) for state, values in options.items()}
        options = defaultdict(list)
        for before, after, cost in levels[level]:
            options[before].append(backward[after].plus(cost))

    through = {state: code.best(values, forward[state]) for state, values in options.items()}
    return [code.best([value for state, value in through.items() if state[0][0] == bit]) for bit in (0, 1)]


def _fields(window: Window, matched_at: int, fields_at: int) -> tuple[Sums, np.ndarray]:
    """Each searched symbol's matched noise, plus what the sent symbols add to it."""
    searched = window.searched
    signal = window.gram[searched].copy()
    if window.point.boundary == "known":
        signal[:, : searched.start] = signal[:, searched.stop :] = 0
    weights = np.hstack([signal, np.eye(len(searched))])
    used = np.abs(weights) > 1e-15
    symbol_rows = SYMBOL_ROWS + LANES * window.symbol_index(window.block_times)
    sources = np.hstack([symbol_rows, matched_at + LANES * window.matched[1]])
    instants = len(sources)
    starts = np.append(0, np.cumsum(np.tile(used.sum(axis=1), instants)))
    sums = Sums(
        starts.astype(np.uint32), sources[:, np.nonzero(used)[1]].ravel().astype(np.uint32), fields_at
    )
    return sums, np.tile(weights[used], instants)


def build_detector(window: Window, matched_at: int, precision: type[np.floating]) -> tuple[Detector, int]:
    """The detector for matched noise that starts at this row, and the size of the work array."""
    fields_at = matched_at + LANES * len(window.matched[0])
    soft_at = fields_at + LANES * len(window.searched)
    code = _Code()
    minus, plus = _search(window, fields_at, code)
    rows, placed, size = code.place(soft_at + LANES * len(window.point.times), [minus, plus])
    fields, weights = _fields(window, matched_at, fields_at)
    centres = SYMBOL_ROWS + LANES * window.symbol_index(np.array(window.point.times))
    detector = Detector(
        fields=fields,
        weights=weights.astype(precision),
        searched=len(window.searched),
        rows=rows,
        costs=np.array([(a.constant, b.constant) for a, b, _ in code.operations], precision).reshape(-1, 2),
        minus=placed.get(minus.row, minus.row),
        plus=placed.get(plus.row, plus.row),
        lead=float(minus.constant - plus.constant),
        centres=centres.astype(np.uint32),
        soft=soft_at,
    )
    return detector, size
