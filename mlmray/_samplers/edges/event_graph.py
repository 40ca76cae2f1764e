"""The graph whose paths are the pairs of a sent block and a rival.

The reference is a candidate that is right at the centre: the sent symbols, except near a fixed boundary.
A rival leaves the reference's path through the detector's trellis once, is wrong at the centre, and keeps
to the reference after they meet again. Every error has a rival that scores at least as much as the
reference: the winner's own detour around the centre, since the winner would otherwise gain by dropping it.

With x = (rival − reference)/2, the rival's lead in score is 2·x·noise plus a mean. That mean, and the
variance xᵀCx, are sums over the moves of a path, as long as the matched noise's covariance C is banded.
"""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mlmray._model.chain import signed_chain
from mlmray._model.point import Point
from mlmray._samplers.edges.edge_fit import best_fit, edge_zones
from mlmray._tables.window import CodeState, Window

_MOST_MEMORY = 6
_MOST_NODES = 160_000
_AHEAD, _APART, _BEHIND = range(3)


@dataclass(frozen=True)
class EventGraph:
    """Nodes are numbered level by level, and level i starts at `levels[i]`.

    A level's moves choose the sent symbol at the position `sends[i]`, and x at the searched index
    `flips[i]`; −1 stands for none. For each node and move, `targets` is −1 where there is no such move,
    and `errors` is x. The variances are those of a banded covariance that exceeds the true `covariance`
    by `excess`, which is positive semi-definite.
    """

    levels: np.ndarray
    sends: np.ndarray
    flips: np.ndarray
    first_probabilities: np.ndarray
    targets: np.ndarray
    errors: np.ndarray
    probabilities: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    class_of: np.ndarray
    covariance: np.ndarray
    excess: np.ndarray


class _Node(NamedTuple):
    chain: int
    stage: int = _AHEAD
    edges: int = 0  # Bit 0: the rival comes near the left edge. Bit 1: the right.
    errors: tuple[int, ...] = ()  # The recent x, latest first.
    misfits: tuple[int, ...] = ()  # The same for (sent − reference)/2.
    reference: CodeState = None
    rival: CodeState = None
    sent: tuple[int, ...] = ()  # Symbols of an edge zone that are chosen but not yet played.
    fitted: tuple[int, ...] = ()  # The reference's symbols for them.


class _Move(NamedTuple):
    number: int
    target: _Node
    error: int = 0
    probability: float = 1.0
    mean: float = 0.0
    variance: float = 0.0


def _dot(recent: tuple[int, ...], weights: list[float]) -> float:
    return sum(value * weight for value, weight in zip(recent, weights, strict=False) if value)


def _pushed(value: int, recent: tuple[int, ...], length: int) -> tuple[int, ...]:
    """Without trailing zeros, so that equal histories are equal tuples."""
    values = (value, *recent)[:length]
    while values and not values[-1]:
        values = values[:-1]
    return values


class _Rules:
    """The moves from each node. An edge zone's symbols are all sent before any is played, so that the
    reference can depend on them all. Elsewhere one level does both."""

    def __init__(self, window: Window, covariance: np.ndarray, band: int, fit_depth: int) -> None:
        self._window, self._fit_depth, self._history = window, fit_depth, window.point.memory + band
        self._gram, self._covariance = (
            [row[: i + 1][::-1][: self._history + 1].tolist() for i, row in enumerate(matrix)]
            for matrix in (window.gram, np.pad(covariance, window.searched.start))
        )
        self._zones = {zone[-1]: zone for zone in edge_zones(window, fit_depth)}
        self._fits: dict[tuple[int, CodeState, tuple[int, ...]], tuple[int, ...]] = {}
        self.first, self._inputs = np.ones(1), [[(0, -1, 0.5), (0, 1, 0.5)]]
        if window.point.code.constrains:
            self.first, step = signed_chain(window.point.code)
            self._inputs = [
                [(state, 2 * (state % 2) - 1, chance) for state, chance in enumerate(row) if chance]
                for row in step.tolist()
            ]

    def levels(self) -> Iterator[tuple[int, int]]:
        """The position that each level sends, and the one that it plays."""
        for position in range(self._window.length):
            yield position, -1 if any(position in zone for zone in self._zones.values()) else position
            yield from ((-1, played) for played in self._zones.get(position, ()))

    def moves(self, node: _Node, sends: int, plays: int) -> Iterator[_Move]:
        if sends < 0 and node.stage == _BEHIND:
            yield _Move(0, node)
        elif sends < 0:
            rest = node._replace(sent=node.sent[1:], fitted=node.fitted[1:])
            yield from self._play(rest, plays, node.sent[0], node.fitted[0], 0, 1.0)
        else:
            for chain, symbol, chance in self._inputs[node.chain]:
                number, moved = 2 * (symbol > 0), _Node(chain, *node[1:])
                if node.stage == _BEHIND:
                    yield _Move(number, moved, probability=chance)
                elif plays < 0:
                    yield _Move(number, self._remember(moved, sends, symbol), probability=chance)
                else:
                    fixed = self._window.point.boundary == "ones" and plays not in self._window.searched
                    yield from self._play(moved, plays, symbol, 1 if fixed else symbol, number, chance)

    def _remember(self, node: _Node, position: int, symbol: int) -> _Node:
        sent = (*node.sent, symbol)
        if position not in self._zones:
            return node._replace(sent=sent)
        key = position, node.reference, sent
        if key not in self._fits:
            self._fits[key] = best_fit(self._window, self._zones[position], self._fit_depth, *key[1:])
        return node._replace(sent=sent, fitted=self._fits[key])

    def _play(
        self, node: _Node, position: int, sent: int, fitted: int, number: int, chance: float
    ) -> Iterator[_Move]:
        window, memory = self._window, self._window.point.memory
        searched, near = window.searched, memory + self._fit_depth
        (energy, *gram), (power, *covariance) = self._gram[position], self._covariance[position]
        overlap, misfit_overlap = _dot(node.errors, gram), _dot(node.misfits, gram)
        correlation = _dot(node.errors, covariance)
        misfit = (sent - fitted) // 2
        misfits = _pushed(misfit, node.misfits, memory) if position < searched.stop - 1 else ()
        edges = (position < searched.start + near) + 2 * (position >= searched.stop - near)
        _, reference = window.code_after(node.reference, position, fitted)
        for flip in (1,) if position == window.centre else (0, 1) if position in searched else (0,):
            error = -fitted * flip
            allowed, rival = window.code_after(node.rival, position, fitted + 2 * error)
            errors = _pushed(error, node.errors, self._history if position < searched.stop - 1 else memory)
            stage = _APART if flip else node.stage
            reached = node.edges | edges * flip * (window.point.boundary != "known")
            target = _Node(node.chain, stage, reached, errors, misfits, reference, rival, *node[-2:])
            if stage == _APART and not any(errors[:memory]) and rival == reference:
                allowed &= position >= window.centre
                target = _Node(node.chain, _BEHIND, reached)
            if allowed:
                mean = 4 * (error * (misfit_overlap - overlap) + misfit * (overlap + error * energy))
                mean -= 2 * flip * energy
                yield _Move(
                    number + flip, target, error, chance, mean, flip * power + 2 * error * correlation
                )


def _unfold(window: Window, band: int, fit_depth: int) -> EventGraph | None:
    point, (matched, _) = window.point, window.matched
    samples = point.noise.background_covariance(point.sample_times)
    # Trading the far correlations for their absolute sums on the diagonal can only add variance.
    far = np.triu(samples, band + 1) + np.tril(samples, -band - 1)
    excess = matched @ (np.diag(np.abs(far).sum(axis=1)) - far) @ matched.T
    covariance = matched @ samples @ matched.T
    rules = _Rules(window, covariance + excess, band, fit_depth)

    nodes, starts, moves = [_Node(state) for state in range(len(rules.first))], [0], array("d")
    levels = np.array(list(rules.levels()))
    for sends, plays in levels.tolist():
        starts.append(starts[-1] + len(nodes))
        following: dict[_Node, int] = {}
        for index, node in enumerate(nodes, starts[-2]):
            for move in rules.moves(node, sends, plays):
                target = starts[-1] + following.setdefault(move.target, len(following))
                moves.extend((index, move.number, target, *move[2:]))
        nodes = list(following)
        if starts[-1] + len(nodes) > _MOST_NODES:
            return None

    columns = np.frombuffer(moves).reshape(-1, 7).T
    shape = (starts[-1] + len(nodes), 4)
    targets, errors = np.full(shape, -1, np.int32), np.zeros(shape, np.int8)
    probabilities, means, variances = np.zeros((3, *shape))
    tables: list[np.ndarray] = [targets, errors, probabilities, means, variances]
    for table, column in zip(tables, columns[2:], strict=True):
        table[tuple(columns[:2].astype(int))] = column
    return EventGraph(
        np.array([*starts, shape[0]]),
        levels[:, 0].copy(),
        np.where(np.isin(levels[:, 1], window.searched), levels[:, 1] - window.searched.start, -1),
        rules.first,
        targets,
        errors,
        probabilities,
        means,
        variances,
        np.append(np.zeros(starts[-1]), [node.edges for node in nodes]).astype(np.uint8),
        covariance,
        excess if far.any() else np.zeros((0, 0)),
    )


def has_graph(point: Point) -> bool:
    """As far as is plain without trying."""
    plain = point.levels == 2 and not point.has_receiver and not point.noise.jitter_share
    return plain and len(point.times) == 1 and point.memory <= _MOST_MEMORY


def build_graph(window: Window) -> EventGraph | None:
    """The graph with as much of the noise's band, and as deep a fit at the edges, as there is room for."""
    point, memory = window.point, window.point.memory
    first, second = np.nonzero(point.noise.background_covariance(point.sample_times))
    band = min(int((first - second).max(initial=0)), _MOST_MEMORY - memory)
    fit_depth = min(memory + 1, max(point.m - 1, 0)) if point.boundary == "ones" and memory else 0
    while True:
        # Skip what is sure to be too large without building it. A code's graph is harder to foresee.
        foreseen = 3 ** (memory + band) * (
            window.length + (6 * 2 ** (memory + fit_depth) if fit_depth else 0)
        )
        if foreseen <= _MOST_NODES and (graph := _unfold(window, band, fit_depth)):
            return graph
        if band > 1 or (band and not fit_depth):
            band -= 1
        elif fit_depth:
            fit_depth -= 1
        else:
            return None
