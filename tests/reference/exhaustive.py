"""The detector by its definition: list every candidate and measure its distance."""

from itertools import product

import numpy as np

from mlmray._model.code import Code
from mlmray._reference.ties import soft_output


def exhaustive_soft_outputs(point, blocks, outputs):
    """As `detector.soft_outputs`, at a cost of M^2m a window, or M^2(m+ℓ) with a free boundary."""
    leading = blocks.shape[:-1]
    blocks, outputs = blocks.reshape(-1, blocks.shape[-1]), outputs.reshape(-1, outputs.shape[-1])
    memory, centre, length = point.memory, point.m + point.memory, blocks.shape[1]
    channel = np.array([np.convolve(unit, point.receiver.target)[memory:length] for unit in np.eye(length)])

    candidates = list_candidates(point)
    if point.boundary == "known":
        # The boundary differs from window to window, so its share comes off the outputs.
        outside = np.abs(np.arange(length) - centre) > point.m
        outputs = outputs - (blocks * outside) @ channel
        candidates = candidates * ~outside
    clean = candidates @ channel

    leads, least = np.empty((2, len(blocks)))
    chunk = max(1, 2**20 // clean.size)
    for start in range(0, len(blocks), chunk):
        rows = slice(start, start + chunk)
        distances = ((outputs[rows, None] - clean) ** 2).sum(axis=2)
        right = np.abs(candidates[:, centre] - blocks[rows, centre, None]) < 0.01
        nearest_right = np.where(right, distances, np.inf).min(axis=1)
        nearest_wrong = np.where(right, np.inf, distances).min(axis=1)
        leads[rows], least[rows] = nearest_right - nearest_wrong, distances.min(axis=1)
    return soft_output(point, leads, least).reshape(leading)


def list_candidates(point):
    """Whole blocks, one a row. A boundary that is not searched is +1."""
    obeys, levels = code_rule(point.searched_code), np.linspace(-1, 1, point.levels)
    windows = [window for window in product(levels, repeat=2 * point.m + 1) if obeys(window)]
    edges = list(product(levels if point.boundary == "free" else (1,), repeat=point.memory))
    return np.array([left + window + right for window in windows for left in edges for right in edges], float)


def code_rule(code):
    """A function that says whether some symbols occur in a sequence of this code.

    It recovers the code's parameters and measures runs, so that it also checks the automata.
    """
    if not code.constrains:
        return lambda symbols: True
    last = len(code.successors) - 1
    if code == Code.mtr(last):
        return lambda symbols: "1" * (last + 1) not in _transitions(symbols)
    if code == Code.rll(last, None):
        return lambda symbols: _obeys_rll(symbols, last, np.inf)
    (least,) = (d for d in range(last) if code == Code.rll(d, last))
    return lambda symbols: _obeys_rll(symbols, least, last)


def _transitions(symbols):
    return "".join("1" if step else "0" for step in np.diff(symbols))


def _obeys_rll(symbols, least, most):
    runs = [len(run) for run in _transitions(symbols).split("1")]
    # The first and last runs may go on outside, so they cannot be too short.
    return all(run <= most for run in runs) and all(run >= least for run in runs[1:-1])
