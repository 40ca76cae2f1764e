"""The tables of the search for error events, for one point."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mlmray._kernels.event_arrays import (
    FREE,
    KNOWN,
    MOST_CONTEXTS,
    MOST_TESTS,
    NOTES,
    ONES,
    Block,
    Branch,
    Combination,
    Law,
    Stages,
    Tails,
    Tilted,
)
from mlmray._model.code import Code
from mlmray._model.noise import CovarianceMatrix
from mlmray._model.point import Point
from mlmray._tables.completions import build_tails
from mlmray._tables.inputs import chain_steps
from mlmray._tables.noise_factor import SharedFactor
from mlmray._tables.window import Window, unit_sigma2

_MOST_SURVIVORS = 2**21
# The tail of a weighted sum of fair signs, as uncoded ISI is, is at most this many times that of a normal
# with its variance (Pinelis, 2007).
_SIGNS_OVER_NORMAL = 3.22
# Instants are neighbours if they are at most this much further apart than the target reaches.
_NEIGHBOURS = 3
# What is added to a margin where that costs little.
_PADDING = 2


def _moves(point: Point, times: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """To each time: (source, target, level, whether it is a transition), and their chances."""
    if point.code.constrains or point.noise.jitter_share:
        moves = []
        for matrix in chain_steps(point.code, times):
            source, target = np.nonzero(matrix)
            moves.append(
                (np.column_stack([source, target, target % 2, (source + target) % 2]), matrix[source, target])
            )
        return moves
    independent = np.outer(np.arange(point.levels), [0, 0, 1, 0])
    return [(independent, np.full(point.levels, 1 / point.levels))] * len(times)


def _automaton(code: Code) -> tuple[np.ndarray, np.ndarray]:
    """The moves between the sets of states that the code can be in, and those sets as bits."""
    sets, moves = [code.states], []
    for states in sets:
        targets = code.follow(states, False), code.follow(states, True)
        sets += [target for target in dict.fromkeys(targets) if target and target not in sets]
        moves.append([sets.index(target) if target else -1 for target in targets])
    return np.array(moves), np.array([sum(1 << state for state in states) for states in sets])


class EventTables:
    def __init__(self, point: Point, window: Window, shared: SharedFactor) -> None:
        self._point, self._window, sigma2 = point, window, unit_sigma2(point)
        times, rows = window.symbol_times, len(shared.background)
        isi = window.through(window.residual, times) if window.residual.any() else np.zeros((rows, 0))
        jitter = np.zeros((rows, len(times) * bool(len(window.jitter_times))))
        jitter[:, window.symbol_index(window.jitter_times)] = math.sqrt(sigma2) * shared.jitter
        background = sigma2 * shared.background @ shared.background.T
        covariance = background + point.symbol_power * isi @ isi.T + jitter @ jitter.T

        moves, chances = zip(*_moves(point, times), strict=True)
        states = 1 + max(int(each[:, 1].max()) for each in moves)
        counts = np.concatenate([np.bincount(each[:, 0], minlength=states) for each in moves])
        # Independent symbols have lighter tails than normals of their variance. Coded ones need not.
        is_light = not (isi.size and point.code.constrains)
        self.law = Law(
            states=states,
            starts=np.append(0, np.cumsum(counts)),
            moves=np.ascontiguousarray(np.concatenate(moves)[:, 1:]),
            chances=np.concatenate(chances),
            amplitudes=point.amplitudes,
            isi=np.ascontiguousarray(isi),
            jitter=jitter,
            background=background,
            covariance=covariance,
            is_light=is_light,
            log_tail_excess=math.log(math.inf if jitter.size else _SIGNS_OVER_NORMAL) if isi.size else 0.0,
            log_levels=math.log(point.levels),
            most_gain=float(
                np.trace(covariance) / (np.trace(background) + 1e-3 * np.trace(covariance) + 1e-300)
            ),
        )
        self.tilted = Tilted(
            np.zeros(len(times), np.uint8),
            np.zeros(len(times)),
            np.zeros(len(times)),
            np.zeros(len(self.law.chances)),
            np.zeros((2, states)),
            np.zeros(point.levels),
        )
        length = window.length
        automaton, sets = _automaton(point.searched_code)
        reachable = np.tile(np.arange(len(sets)) == 0, (length, 1))
        for position in range(point.memory + 1, length):
            reachable[position] = np.isin(np.arange(len(sets)), automaton[reachable[position - 1]])
        self._code = {"automaton": automaton, "state_sets": sets, "reachable": reachable}
        trellis = 2 ** max(window.reach, 1) * len(point.searched_code.successors)
        if (
            point.boundary != "ones"
            or not point.searched_code.constrains
            or trellis * length > _MOST_SURVIVORS
        ):
            trellis = 0
        self.branch = Branch(
            option=np.zeros(length, int),
            errors=np.zeros(length),
            levels=np.zeros(length, int),
            zeros=np.zeros(length, int),
            sent=np.zeros(length, int),
            contexts=np.zeros((length, len(sets), 2), np.int8),
            code=np.zeros((length, 2), int),
            forward=np.zeros((length, states)),
            energies=np.zeros((length, length)),
            notes=np.zeros((length + 1, NOTES)),
            weights=np.zeros((length + 1, rows)),
            shifts=np.zeros((length + 1, rows)),
            listed_before=np.zeros(length, int),
            guided=np.zeros((length, 2), int),
            base_levels=np.zeros(len(times), np.uint8),
            base=np.zeros((2, length)),
            spare=np.zeros((3, length)),
            metrics=np.zeros((length, trellis)),
            came_from=np.zeros((length, trellis), np.int32),
            detour=np.zeros(length),
            choices=np.zeros((length, 2), int),
            excess=np.zeros((2, point.levels**window.reach)),
            best_paths=np.zeros((length, point.levels**window.reach), np.int32),
            quiet=np.zeros(len(times), int),
        )
        self.tests = Combination(
            weights=np.zeros((MOST_TESTS, rows)),
            shifts=np.zeros((MOST_TESTS, rows)),
            thresholds=np.zeros(MOST_TESTS),
            tilts=np.zeros(MOST_TESTS),
            gram=np.zeros((MOST_TESTS, MOST_TESTS)),
            active=np.zeros(MOST_TESTS, int),
            factor=np.zeros((MOST_TESTS, MOST_TESTS)),
            solution=np.zeros(MOST_TESTS),
        )
        self.is_stationary = not isinstance(point.noise.background, CovarianceMatrix)
        self.is_symmetric = point.boundary != "ones"
        self._can_tie = shared.singular
        self._tails: dict[tuple[int, int], Tails] = {}

    def margin(self, instants: Sequence[int]) -> int:
        """How far from its centre each winner must be known, for conflicts with its neighbours to show."""
        times, reach = np.array(self._point.times)[list(instants)], self._window.reach
        gaps = np.abs(np.subtract.outer(times, times))
        near = int(gaps[gaps <= min(reach + _NEIGHBOURS, self._point.m)].max())
        # Under a code, each further position multiplies the sent blocks to list.
        padding = 1 if self._point.searched_code.constrains else 1 + _PADDING
        can_differ = reach or self._point.searched_code.constrains
        return near + padding if near and can_differ and not self._can_tie else 0

    def stages(self, instants: Sequence[int]) -> Stages:
        count, length = len(instants), self._window.length
        return Stages(
            times=np.array(self._point.times)[list(instants)],
            first_symbols=self._window.symbol_index(self._window.block_times[list(instants), 0]),
            rows=np.array([self._rows(instant) for instant in instants]),
            spans=np.zeros((count, 2), int),
            errors=np.zeros((count, length)),
            steps=np.zeros((count, length)),
            thresholds=np.zeros((count, length, length)),
            variances=np.zeros((count, length, length)),
            contexts=np.zeros((2, MOST_CONTEXTS * (not self._can_tie), 5), int),
        )

    def _rows(self, instant: int) -> np.ndarray:
        return np.pad(self._window.matched[1][instant], self._window.searched.start)

    def block(self, instant: int, margin: int) -> Block:
        point, window, searched = self._point, self._window, self._window.searched
        (first, stationary), (step, chances) = _moves(point, np.arange(2))
        aware = point.searched_code.constrains
        return Block(
            gram=window.gram,
            reach=window.reach,
            first=searched.start,
            centre=window.centre,
            last=searched.stop - 1,
            memory=point.memory,
            joined_by=window.centre - 1 - margin - _PADDING * bool(margin),
            margin=margin,
            boundary={"ones": ONES, "known": KNOWN, "free": FREE}[point.boundary],
            symbols=window.symbol_index(window.block_times[instant]),
            rows=self._rows(instant),
            code_first=window.centre - point.m if aware else window.length,
            code_last=window.centre + point.m if aware else -1,
            successors=np.array(point.searched_code.successors if aware else (), int).reshape(-1, 2),
            stationary=np.bincount(first[:, 1], stationary, self.law.states),
            step=step,
            step_chances=chances,
            **self._code,
        )

    def tails(self, instant: int, margin: int) -> Tails:
        if (instant, margin) not in self._tails:
            self._tails = {key: tails for key, tails in self._tails.items() if key[1] == margin}
            other = next(iter(self._tails.values()), None) if self.is_stationary else None
            block = self.block(instant, margin)
            self._tails[instant, margin] = build_tails(self._window, self.law, block, other)
        return self._tails[instant, margin]
