"""Straight-line code for maxima of sums, as the butterflies that the kernel runs.

Constants ride along with rows, since a maximum needs only the difference of two. Operations with
the same inputs share one butterfly, and nodes reuse rows to stay in the cache.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mlmray._kernels.arrays import EARLY, EARLY_ALONE, LANES, LATE, LATE_ALONE, ZERO_ROW


class Value(NamedTuple):
    """A row plus a constant. Rows below zero are nodes that have no place in the work array yet."""

    row: int
    constant: float = 0.0

    def plus(self, cost: float) -> Value:
        return Value(self.row, self.constant + cost)


ZERO = Value(ZERO_ROW)


class _Output(NamedTuple):
    node: int
    cost: float


@dataclass
class _Butterfly:
    """See `Detector`. Only the second output can have `extra` added late."""

    a: int
    b: int
    extra: int
    early: bool
    first: _Output | None = None
    second: _Output | None = None


class Assembler:
    def __init__(self) -> None:
        self._butterflies: list[_Butterfly] = []
        self._half_used: dict[tuple[int, int, int | None], _Butterfly] = {}
        self._nodes = 0
        self._depths: dict[int, int] = defaultdict(int)

    def depth(self, value: Value) -> int:
        """The most costs that one path to this value adds up, each of them rounded."""
        return self._depths[value.row]

    def best(self, options: list[Value], addend: Value = ZERO) -> Value:
        """max(options) + addend."""
        while len(options) > 2:
            options = [*options[2:], self.best(options[:2])]
        if len(options) == 1 and ZERO_ROW in (options[0].row, addend.row):
            return Value(options[0].row or addend.row, options[0].constant + addend.constant)
        return self._emit(options[0], options[-1], addend.row, early=False).plus(addend.constant)

    def best_with_sum(self, alone: Value | None, term: Value, addend: Value) -> Value:
        """max(alone, term + addend)."""
        if alone is None or ZERO_ROW in (term.row, addend.row):
            total = self.best([term], addend)
            return total if alone is None else self.best([alone, total])
        return self._emit(alone, term.plus(addend.constant), addend.row, early=True)

    def _emit(self, a: Value, b: Value, extra: int, early: bool) -> Value:
        self._nodes += 1
        output, key = _Output(-self._nodes, b.constant - a.constant), (a.row, b.row, extra if early else None)
        depths = self._depths
        depths[output.node] = max(depths[a.row], depths[b.row] + 1) + depths[extra]
        late = not early and extra != ZERO_ROW
        butterfly = self._half_used.pop(key, None)
        # A node may not have been computed yet where the earlier butterfly stands.
        if butterfly is None or (late and (butterfly.second or extra < 0)):
            butterfly = self._half_used[key] = _Butterfly(a.row, b.row, extra, early)
            self._butterflies.append(butterfly)
        if late or butterfly.first:
            butterfly.second, butterfly.extra = output, extra
        else:
            butterfly.first = output
        return Value(output.node, a.constant)

    def finish(self, first_row: int, results: list[Value]) -> tuple[np.ndarray, np.ndarray, list[int], int]:
        """The butterflies' rows and costs, the rows of the results, and the end of the work array."""
        inputs = [(butterfly.a, butterfly.b, butterfly.extra) for butterfly in self._butterflies]
        last_use = {row: i for i, rows in enumerate(inputs) for row in rows}
        last_use |= {value.row: len(inputs) for value in results}
        end = first_row
        placed: dict[int, int] = {}
        free: list[int] = []
        rows, costs = [], []
        for i, butterfly in enumerate(self._butterflies):
            free += [placed[row] for row in sorted(set(inputs[i])) if row < 0 and last_use[row] == i]
            outputs, kind = (butterfly.first, butterfly.second), EARLY if butterfly.early else LATE
            if not (butterfly.first and butterfly.second):
                kind = EARLY_ALONE if butterfly.first else LATE_ALONE
            for output in filter(None, outputs):
                if not free:
                    free, end = [end], end + LANES
                placed[output.node] = free.pop()
            targets = [placed[output.node] if output else ZERO_ROW for output in outputs]
            rows.append([*targets, *(placed.get(row, row) for row in inputs[i]), kind])
            costs.append([output.cost if output else 0 for output in outputs])
        result_rows = [placed.get(value.row, value.row) for value in results]
        return np.array(rows, np.uint32).reshape(-1, 6), np.reshape(costs, (-1, 2)), result_rows, end
