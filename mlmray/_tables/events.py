"""The tables of the search for error events, for one point."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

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
    Events,
    Law,
    Stages,
    Tails,
    Tilted,
)
from mlmray._model.code import Code
from mlmray._model.point import Point
from mlmray._tables.inputs import chain_steps
from mlmray._tables.noise_factor import SharedFactor
from mlmray._tables.window import Window, unit_sigma2

# The tilts that bound an event's completions, times the noise's worst variance. A half is best for long ones.
_TAIL_TILTS = np.array([0.08, 0.2, 0.35, 0.5])
_MOST_ENDINGS, _MOST_SURVIVORS = 2**25, 2**21
# The tail of a weighted sum of fair signs, as uncoded ISI is, is at most this many times that of a normal
# with its variance (Pinelis, 2007).
_SIGNS_OVER_NORMAL = 3.22
# Instants are neighbours up to the first beyond the target's reach. Their winners are known the second
# further back.
_NEIGHBOURS, _PADDING = 3, 2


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
        background, from_jitter = sigma2 * shared.background @ shared.background.T, jitter @ jitter.T
        steady = background + point.symbol_power * isi @ isi.T
        average = steady + point.code.transition_rate * from_jitter
        # Independent symbols have lighter tails than normals of their variance. Coded ones need not.
        self._worst = None if isi.size and point.code.constrains else steady + from_jitter

        moves, chances = zip(*_moves(point, times), strict=True)
        states = 1 + max(int(each[:, 1].max()) for each in moves)
        counts = np.concatenate([np.bincount(each[:, 0], minlength=states) for each in moves])
        is_light = not (jitter.size or (isi.size and point.code.constrains))
        self.law = Law(
            states=states,
            starts=np.append(0, np.cumsum(counts)),
            moves=np.ascontiguousarray(np.concatenate(moves)[:, 1:]),
            chances=np.concatenate(chances),
            amplitudes=point.amplitudes,
            isi=np.ascontiguousarray(isi),
            jitter=jitter,
            background=background,
            average=average,
            is_light=is_light,
            log_tail_excess=math.log(_SIGNS_OVER_NORMAL if is_light else math.inf) if isi.size else 0.0,
            log_levels=math.log(point.levels),
            most_gain=float(np.trace(average) / (np.trace(background) + 1e-3 * np.trace(average) + 1e-300)),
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
            base_levels=np.zeros(len(times), np.uint8),
            base=np.zeros((2, length)),
            spare=np.zeros((2, length)),
            metrics=np.zeros((length, trellis)),
            came_from=np.zeros((length, trellis), np.int32),
            detour=np.zeros(length),
        )
        self.tests = Combination(
            *np.zeros((2, MOST_TESTS, rows)),
            *np.zeros((2, MOST_TESTS)),
            np.zeros((MOST_TESTS, MOST_TESTS)),
            np.zeros(MOST_TESTS, int),
            np.zeros((MOST_TESTS, MOST_TESTS)),
            np.zeros(MOST_TESTS),
        )
        self._can_tie = shared.singular
        self._tails: dict[tuple[int, int], Tails] = {}

    def margin(self, instants: Sequence[int]) -> int:
        """How far from its centre each winner must be known, for conflicts with its neighbours to show."""
        times, reach = np.array(self._point.times)[list(instants)], self._window.reach
        gaps = np.abs(np.subtract.outer(times, times))
        near = int(gaps[gaps <= min(reach + _NEIGHBOURS, self._point.m)].max())
        return near + 1 if near and not self._can_tie else 0

    def stages(self, instants: Sequence[int]) -> Stages:
        count, length = len(instants), self._window.length
        return Stages(
            np.array(self._point.times)[list(instants)],
            np.array([self._rows(instant) for instant in instants]),
            np.zeros((count, 2), int),
            *np.zeros((2, count, length)),
            *np.zeros((2, count, length, length)),
            np.zeros((2, MOST_CONTEXTS * (not self._can_tie), 5), int),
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
            other = next(iter(self._tails.values()), None)
            self._tails[instant, margin] = self._build_tails(instant, self.block(instant, margin), other)
        return self._tails[instant, margin]

    def _build_tails(self, instant: int, block: Block, other: Tails | None) -> Tails:
        window, searched, levels = self._window, self._window.searched, self._point.levels
        margin, count, rows = searched.start, len(searched), window.matched[1][instant]
        # The ridge gives a singular Gram matrix a factor too, and its worth is added back below.
        ridge = 1e-3 * window.step**2 / count
        gram = window.gram[margin : searched.stop, margin : searched.stop] + ridge * np.eye(count)
        causal = np.linalg.cholesky(gram[::-1, ::-1])[::-1, ::-1].T
        worst = self.law.average if self._worst is None else self._worst
        crosstalk = np.linalg.solve(causal.T, worst[rows])
        variance = 1.001 * np.linalg.eigvalsh(np.linalg.solve(causal.T, crosstalk[:, rows].T))[-1] + 1e-60
        tilts = (_TAIL_TILTS if self._worst is not None else _TAIL_TILTS[:0]) / variance
        if other and len(tilts) and 0.999 < other.tilts[0] / tilts[0] < 1.0005:
            tilts, rates, ends = other.tilts, other.rates, other.ends  # Stationary noise: the same again.
        else:
            rates = tilts * (1 - tilts * variance) / 2
            ends = self._endings(block, tilts, rates)

        # A position's errors put its output on a lattice, and a Gaussian's sum over that is largest centred.
        exponents = np.multiply.outer(rates, (window.step * causal.diagonal()) ** 2)
        sums = 1 + 2 * np.exp(-np.multiply.outer(exponents, np.arange(1, levels + 1) ** 2)).sum(axis=-1)
        logs = np.pad(np.log(np.minimum(sums, 2 * levels - 1)), ((0, 0), (margin, margin)))
        rests = np.cumsum(logs[:, ::-1], axis=1)[:, ::-1] - logs
        return Tails(
            whitened=np.ascontiguousarray(np.pad(causal, margin)),
            crosstalk=np.ascontiguousarray(np.pad(crosstalk, ((margin, margin), (0, 0)))),
            worst=worst,
            tilts=tilts,
            rates=rates,
            rests=np.ascontiguousarray(rests + tilts[:, None] * (2 * ridge * count + self._edge_gain())),
            ends=ends,
        )

    def _endings(self, block: Block, tilts: np.ndarray, rates: np.ndarray) -> np.ndarray:
        from mlmray._kernels.completions import sum_endings

        point, window, levels = self._point, self._window, self._point.levels
        kinds = (2, len(tilts)) if point.boundary == "ones" else (1, min(len(tilts), 1))
        shape = (*kinds, window.length, (2 * levels - 1) ** window.reach)
        if not window.reach or math.prod(shape) > _MOST_ENDINGS:
            return np.zeros((0, 0, 0, 0), np.float32)
        log_chances = np.zeros((2, 2 * levels - 1))
        if not (self.law.isi.size or point.code.constrains):
            errors = np.arange(1 - levels, levels)
            log_chances[:, errors] = np.log([1 - np.abs(errors) / levels, np.full(len(errors), 1 / levels)])
        ends = np.empty(shape, np.float32)
        for past_edge, k in np.ndindex(kinds):
            arguments = log_chances, tilts[-1 - k], rates[-1 - k], bool(past_edge)
            sum_endings(block, *arguments, ends[past_edge, k])
        # The search does not keep track of the gain of a boundary on the right.
        ends[:, :, window.searched.stop :] = np.inf
        return ends

    def _edge_gain(self) -> float:
        """The most that errors gain by fitting a wrong boundary on the right."""
        window, searched = self._window, self._window.searched
        if self._point.boundary != "ones" or not searched.start:
            return 0.0
        misfits = np.array(list(product((0, 2), repeat=searched.start)))
        return float(2 * np.abs(misfits @ window.gram[searched.stop :, searched]).sum(axis=1).max())


def empty_events(count: int, entries: int) -> Events:
    return Events(
        ends=np.zeros((count + 1, 2), np.int64),
        symbols=np.zeros(entries, np.int32),
        levels=np.zeros(entries, np.uint8),
        rows=np.zeros(entries, np.int32),
        weights=np.zeros(entries),
        threshold=np.zeros(count),
        log_share=np.zeros(count),
    )


def joined(parts: list[tuple[Events, int]]) -> Events:
    """So many first events of each part, in one table."""
    ends, columns = [np.zeros((1, 2), np.int64)], []
    offset = ends[0][0]
    for events, count in parts:
        symbols, rows = events.ends[count]
        ends.append(events.ends[1 : count + 1] + offset)
        offset = offset + events.ends[count]
        sizes = symbols, symbols, rows, rows, count, count
        columns.append([array[:size] for array, size in zip(events[1:], sizes, strict=True)])
    return Events(np.concatenate(ends), *map(np.concatenate, zip(*columns, strict=True)))


def mirrored(events: Events, levels: int) -> Events:
    """The same, with every symbol and all the noise negated."""
    reversed_levels = np.packbits(np.unpackbits(events.levels, bitorder="little")) >> (8 - levels)
    return events._replace(levels=reversed_levels, weights=-events.weights)


def by_share(events: Events) -> Events:
    """Largest first. Shares that differ only by rounding keep their order, as on any other machine."""
    order = np.argsort(-np.round(events.log_share, 4), kind="stable")
    sizes = np.diff(events.ends, axis=0)[order]
    ends = np.vstack([[0, 0], np.cumsum(sizes, axis=0)])
    symbols, rows = (
        np.repeat(events.ends[order, i] - ends[:-1, i], sizes[:, i]) + np.arange(ends[-1, i])
        for i in range(2)
    )
    picks = symbols, symbols, rows, rows, order, order
    return Events(ends, *(array[pick] for array, pick in zip(events[1:], picks, strict=True)))


def allowed_levels(events: Events, levels: int) -> tuple[np.ndarray, np.ndarray]:
    """The symbols that some event constrains, and for each of them and each level, a bit for each event."""
    count = len(events.threshold)
    constrained, which = np.unique(events.symbols, return_inverse=True)
    masks = np.zeros((len(constrained), count + -count % 64), np.uint8)
    masks[:, :count] = 255
    np.bitwise_and.at(masks, (which, np.repeat(np.arange(count), np.diff(events.ends[:, 0]))), events.levels)
    bits = [np.packbits(masks >> level & 1, axis=1, bitorder="little") for level in range(levels)]
    return constrained, np.ascontiguousarray(np.stack(bits, axis=1)).view("<u8")
