"""Real winners of two overlapping windows, from exhaustive search, are never ruled out together."""

from itertools import product

import numba
import numpy as np
import pytest

from mlmray._kernels.conflicts import conflicts
from mlmray._model.code import Code
from mlmray._model.point import Point
from mlmray._tables.events import EventTables
from mlmray._tables.inputs import sample_sequences
from mlmray._tables.noise_factor import shared_factor
from mlmray._tables.window import Window

M, DRAWS = 4, 1500


@numba.njit
def ruled_out(block, branch, stages):
    return conflicts(block, branch, stages)


def obeys(code, symbols):
    states = code.states
    for transition in np.diff(symbols) != 0:
        states = code.follow(states, bool(transition))
    return bool(states)


def errors_of_winners(window, code, blocks, noise):
    """With the known boundary."""
    candidates = np.array([c for c in product((-1, 1), repeat=2 * M + 1) if obeys(code, c)])
    errors = candidates - blocks[:, None, window.searched]
    distances = ((errors @ window.response[:, window.searched].T - noise[:, None]) ** 2).sum(axis=-1)
    return np.pad(errors[np.arange(len(blocks)), distances.argmin(axis=1)], ((0, 0), (1, 1)))


@pytest.mark.parametrize("times", [(0, 1), (0, 2)])
@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
@pytest.mark.parametrize("code", [Code(), Code.rll(1, 3), Code.rll(2, 5), Code.mtr(2)])
def test_only_the_winners_of_different_noises_conflict(code, order, times):
    point, rng = Point((1.0, 0.6), 0.0, M, times=times, code=code, boundary="known"), np.random.default_rng(0)
    window = Window(point)
    tables = EventTables(point, window, shared_factor(window))
    # Nothing before the first error is listed, as if the winners had always been joined to the sent block.
    block, stages = tables.block(order[1], 0)._replace(joined_by=0), tables.stages(order)
    sent = sample_sequences(code, window.symbol_times, DRAWS, rng)
    found = []
    for is_shared in (True, False):
        noises = rng.normal(size=(2, DRAWS, window.length + times[1]))
        winners = [
            errors_of_winners(
                window,
                code,
                sent[:, times[i] :][:, : window.length],
                noises[0 if is_shared else i, :, times[i] :][:, : window.length - 1],
            )
            for i in order
        ]
        count = 0
        for symbols, errors in zip(sent, np.stack(winners, axis=1), strict=True):
            if errors.any(axis=1).all():
                stages.errors[:], stages.spans[:, 1] = errors, block.last
                stages.spans[:, 0] = (errors != 0).argmax(axis=1)
                known = (stages.spans[:, 0] + stages.times).min() - 1
                tables.branch.base_levels[:] = np.where(np.arange(len(symbols)) < known, 3, 1 + (symbols > 0))
                tables.branch.levels[:] = 3
                count += ruled_out(block, tables.branch, stages)
        found.append(count)
    assert found[0] == 0 < found[1]
