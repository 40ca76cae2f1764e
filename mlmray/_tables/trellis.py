"""Turn a window's two maximisations into straight-line code for the kernel (Procedures 2 and 3).

Write the searched symbols as bits s, 1 for +1. Half the score is then s·(field + bias) − sᵀJs, up to a
constant. The fields carry the sent symbols and the noise; the rest goes into the costs of the branches.
One forward and one backward pass meet at the centre. A code only takes branches away.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from mlmray._kernels.arrays import LANES, SYMBOL_ROWS, Detector, Sums
from mlmray._model.chain import symbol_correlations
from mlmray._tables.butterflies import ZERO, Assembler, Value
from mlmray._tables.window import CodeState, Window

_State = tuple[tuple[int, ...], CodeState]
_Branch = tuple[_State, _State, float]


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


def _search(window: Window, fields_at: int, code: Assembler) -> list[Value]:
    """The best scores with −1 and with +1 at the centre."""
    levels = _branches(window)
    fields = [Value(fields_at + level * LANES) for level in range(len(levels))]
    centre = window.centre - window.searched.start

    forward = {levels[0][0][0]: ZERO}
    for level in range(centre + 1):
        arrivals: dict[_State, list[Value]] = defaultdict(list)
        for before, after, cost in levels[level]:
            arrivals[after].append(forward[before].plus(cost))
        forward = {
            state: code.best(values, fields[level] if state[0][0] else ZERO)
            for state, values in arrivals.items()
        }

    backward = {after: ZERO for _, after, _ in levels[-1]}
    for level in range(len(levels) - 1, centre, -1):
        departures: dict[_State, dict[int, Value]] = defaultdict(dict)
        for before, after, cost in levels[level]:
            departures[before][after[0][0]] = backward[after].plus(cost)
        backward = {
            state: code.best_with_sum(by_bit.get(0), by_bit[1], fields[level]) if 1 in by_bit else by_bit[0]
            for state, by_bit in departures.items()
        }

    best: dict[int, Value] = {}
    for state, value in forward.items():
        best[state[0][0]] = code.best_with_sum(best.get(state[0][0]), value, backward[state])
    return [best[0], best[1]]


def _signal(window: Window) -> np.ndarray:
    """From a sent block to what it adds to each searched symbol's field."""
    searched = window.searched
    signal = window.gram[searched].copy()
    if window.point.boundary == "known":
        signal[:, : searched.start] = signal[:, searched.stop :] = 0
    return signal


def fixed_fields(window: Window, symbols: np.ndarray) -> np.ndarray:
    """What each row of symbols adds to the fields. A symbol of 0 adds nothing."""
    blocks = symbols[:, window.symbol_index(window.block_times)]
    return (blocks @ _signal(window).T).reshape(len(symbols), -1)


def _fields(window: Window, fixed: np.ndarray, matched_at: int, fields_at: int) -> tuple[Sums, np.ndarray]:
    """Each searched symbol's matched noise, plus what the symbols that are not `fixed` add to it."""
    weights = np.hstack([_signal(window), np.eye(len(window.searched))])
    symbols = window.symbol_index(window.block_times)
    sources = np.hstack([SYMBOL_ROWS + LANES * symbols, matched_at + LANES * window.matched[1]])
    varies = np.hstack([~np.isin(symbols, fixed), np.ones(window.matched[1].shape, bool)])
    used = (np.abs(weights) > 1e-15) & varies[:, None]
    return Sums.of(used, sources[:, None], fields_at), np.broadcast_to(weights, used.shape)[used]


def build_detector(
    window: Window, fixed: np.ndarray, matched_at: int, precision: type[np.floating]
) -> tuple[Detector, int]:
    """The detector for matched noise that starts at this row, and the size of the work array.

    The symbols with the indices `fixed` reach it only through `fixed_fields`.
    """
    fields_at = matched_at + LANES * len(window.matched[0])
    soft_at = fields_at + LANES * len(window.searched)
    code = Assembler()
    minus, plus = _search(window, fields_at, code)
    rows, costs, results, size = code.finish(soft_at + LANES * len(window.point.times), [minus, plus])
    fields, weights = _fields(window, fixed, matched_at, fields_at)
    centres = SYMBOL_ROWS + LANES * window.symbol_index(np.array(window.point.times))
    detector = Detector(
        fields=fields,
        weights=weights.astype(precision),
        searched=len(window.searched),
        rows=rows,
        costs=costs.astype(precision),
        minus=results[0],
        plus=results[1],
        lead=float(minus.constant - plus.constant),
        centres=centres.astype(np.uint32),
        soft=soft_at,
    )
    return detector, size
