"""The graph whose paths are the pairs of a sent block and a rival.

The reference is the candidate that agrees with the sent block wherever the detector searches. A rival
leaves the reference's path through the detector's trellis once, is wrong at the centre, and keeps to the
reference after they meet again. Every error has a rival that scores at least as much as the reference:
the winner's own detour around the centre, since the winner would otherwise gain by dropping it.

With x = (rival − reference)/2, the rival's lead in score is 2·x·noise plus a mean. That mean, and the
variance xᵀCx, are sums over the moves of a path, as long as the matched noise's covariance C is banded.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mlmray._estimate.inputs import signed_chain
from mlmray._estimate.window import CodeState, Window
from mlmray._model.point import Point

MOST_MEMORY = 6
_MOST_NODES = 200_000
_MOST_NODES_A_LEVEL = 2_500
_AHEAD, _APART, _BEHIND = range(3)


@dataclass(frozen=True)
class RivalGraph:
    """Nodes are numbered level by level; level i, before symbol i, starts at `levels[i]`.

    For each node and move, `targets` is −1 where there is none. The variances are those of a banded
    covariance that exceeds the true `covariance` by `excess`, which is positive semi-definite.
    """

    levels: np.ndarray
    first_probabilities: np.ndarray
    targets: np.ndarray
    probabilities: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    class_of: np.ndarray
    covariance: np.ndarray
    excess: np.ndarray


class _Node(NamedTuple):
    chain: int
    stage: int = _AHEAD
    errors: tuple[int, ...] = ()  # The recent x, latest first.
    misfits: tuple[int, ...] = ()  # The same for (sent − reference)/2, which only a fixed boundary has.
    reference: CodeState = None
    rival: CodeState = None
    edges: int = 0  # Bit 0: the rival reaches the left edge. Bit 1: the right.


def _dot(recent: tuple[int, ...], weights: list[float]) -> float:
    return sum(value * weight for value, weight in zip(recent, weights, strict=False) if value)


def _pushed(value: int, recent: tuple[int, ...], length: int) -> tuple[int, ...]:
    """Without trailing zeros, so that equal histories are equal tuples."""
    values = (value, *recent)[:length]
    while values and not values[-1]:
        values = values[:-1]
    return values


class _Builder:
    def __init__(self, window: Window, covariance: np.ndarray, depth: int) -> None:
        self.window, self.depth = window, depth
        padded = np.pad(covariance, window.searched.start)
        self.gram, self.covariance = (
            [row[: i + 1][::-1][: depth + 1].tolist() for i, row in enumerate(matrix)]
            for matrix in (window.gram, padded)
        )
        self.first, self.inputs = np.ones(1), [[(0, -1, 0.5), (0, 1, 0.5)]]
        if window.point.code.constrains:
            self.first, step = signed_chain(window.point.code)
            self.inputs = [
                [(state, 2 * (state % 2) - 1, chance) for state, chance in enumerate(row) if chance]
                for row in step.tolist()
            ]

    def moves(self, node: _Node, position: int) -> Iterator[tuple[int, _Node, float, float, float]]:
        """Each move, with its target, probability, mean and variance."""
        window, point = self.window, self.window.point
        searched, memory = window.searched, point.memory
        (energy, *gram), (power, *covariance) = self.gram[position], self.covariance[position]
        overlap, misfit_overlap = _dot(node.errors, gram), _dot(node.misfits, gram)
        correlation = _dot(node.errors, covariance)
        may_flip = position in searched and node.stage != _BEHIND
        flips = (1,) if position == window.centre else (0, 1) if may_flip else (0,)
        edges = 0
        if point.boundary != "known":
            edges = (position < searched.start + memory) + 2 * (position >= searched.stop - memory)

        for chain, symbol, chance in self.inputs[node.chain]:
            move = 2 * (symbol > 0)
            if node.stage == _BEHIND:
                yield move, node._replace(chain=chain), chance, 0.0, 0.0
                continue
            misfit = -(point.boundary == "ones" and position not in searched and symbol < 0)
            _, reference = window.code_after(node.reference, position, symbol)
            for flip in flips:
                error = -symbol * flip
                allowed, rival = window.code_after(node.rival, position, symbol + 2 * error)
                errors = _pushed(error, node.errors, self.depth)
                misfits = _pushed(misfit, node.misfits, memory) if position < searched.stop - 1 else ()
                reached = node.edges | edges * flip
                stage = _APART if flip else node.stage
                target = _Node(chain, stage, errors, misfits, reference, rival, reached)
                if stage == _APART and not any(errors[:memory]) and rival == reference:
                    allowed &= position >= window.centre
                    target = _Node(chain, _BEHIND, edges=reached)
                if allowed:
                    mean = 4 * (error * (misfit_overlap - overlap) + misfit * overlap) - 2 * flip * energy
                    yield move + flip, target, chance, mean, flip * power + 2 * error * correlation

    def build(self) -> tuple[list[int], list[tuple[int, int, int, float, float, float]], list[int]] | None:
        nodes, levels, moves = [_Node(state) for state in range(len(self.first))], [0], []
        for position in range(self.window.length):
            levels.append(levels[-1] + len(nodes))
            following: dict[_Node, int] = {}
            for number, node in enumerate(nodes, levels[-2]):
                for move, target, chance, mean, variance in self.moves(node, position):
                    index = levels[-1] + following.setdefault(target, len(following))
                    moves.append((number, move, index, chance, mean, variance))
            nodes = list(following)
            if len(nodes) > _MOST_NODES_A_LEVEL or levels[-1] > _MOST_NODES:
                return None
        return [*levels, levels[-1] + len(nodes)], moves, [node.edges for node in nodes]


def obstacle(point: Point) -> str | None:
    """Why no graph can be built for this point, as far as is plain without trying."""
    if len(point.times) > 1:
        return "it covers one instant"
    if point.noise.jitter_share:
        return "it does not cover jitter"
    return f"it covers up to {MOST_MEMORY + 1} taps" if point.memory > MOST_MEMORY else None


def build_graph(window: Window) -> RivalGraph | None:
    """The graph that keeps as much of the noise's band as fits. None if none does."""
    point, (matched, _) = window.point, window.matched
    samples = point.noise.background_covariance(point.sample_times)
    lags = np.abs(np.subtract.outer(point.sample_times, point.sample_times))
    widest = int(lags[samples != 0].max(initial=0))
    for band in range(min(widest, MOST_MEMORY - point.memory), -1, -1):
        # Trading the far correlations for their absolute sums on the diagonal can only add variance.
        far = samples * (lags > band)
        excess = matched @ (np.diag(np.abs(far).sum(axis=1)) - far) @ matched.T
        covariance = matched @ samples @ matched.T
        builder = _Builder(window, covariance + excess, point.memory + band)
        if (built := builder.build()) is None:
            continue
        levels, moves, last_classes = built
        columns = np.array(moves).T
        where = tuple(columns[:2].astype(int))
        targets, values = np.full((levels[-1], 4), -1, np.int32), np.zeros((3, levels[-1], 4))
        targets[where] = columns[2]
        for table, column in zip(values, columns[3:], strict=True):
            table[where] = column
        class_of = np.append(np.zeros(levels[-2]), last_classes).astype(np.uint8)
        excess = excess if band < widest else np.zeros((0, 0))
        return RivalGraph(np.array(levels), builder.first, targets, *values, class_of, covariance, excess)
    return None
