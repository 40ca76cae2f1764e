"""The maxima of Theorem 1 by dynamic programming: Procedure 2, with Procedure 3's code constraint."""

from __future__ import annotations

import numpy as np

from mlmray._model.code import FORBIDDEN, Code
from mlmray._model.point import Point


def best_score(point: Point, blocks: np.ndarray, gains: np.ndarray, *, centre_flipped: bool) -> np.ndarray:
    """For each row, the maximum of s·gains − |G(block)·s|² over the flips s of the 2m off-centre symbols.

    `gains` is the paper's C. Flips count only if the window that they make, with its centre flipped or
    not, obeys the searched code. The centre's flip affects nothing else: its cost is in the gains.
    """
    m, memory, code = point.m, point.memory, point.searched_code
    gains = np.insert(gains, m, 0.0, axis=1)
    # The latest flips, newest first, lead to a score (β) for each code state and row.
    scores = {(0,) * max(memory, 1): np.zeros((len(code.successors), len(blocks)))}
    for offset in range(-m, m + memory + 1):
        column = offset + m + memory
        extended: dict[tuple[int, ...], np.ndarray] = {}
        for recent, so_far in scores.items():
            for flip in (0, 1) if 0 < abs(offset) <= m else (0,):
                flips = (flip, *recent)
                change = sum(tap * blocks[:, column - i] * flips[i] for i, tap in enumerate(point.taps))
                score = so_far - change**2 + (gains[:, offset + m] if flip else 0.0)
                if code.constrains and -m < offset <= m:
                    toggled = flip ^ recent[0] ^ (centre_flipped and offset in (0, 1))
                    score = _follow(code, score, (blocks[:, column] != blocks[:, column - 1]) ^ toggled)
                extended[flips[:-1]] = np.maximum(extended.get(flips[:-1], -np.inf), score)
        scores = extended
    return np.max(list(scores.values()), axis=(0, 1))


def _follow(code: Code, scores: np.ndarray, transitions: np.ndarray) -> np.ndarray:
    """Move each row's scores to the code states after its transition (1) or repeat (0)."""
    moved = np.full_like(scores, -np.inf)
    for state, targets in enumerate(code.successors):
        for transition, target in enumerate(targets):
            if target != FORBIDDEN:
                arriving = np.where(transitions == transition, scores[state], -np.inf)
                moved[target] = np.maximum(moved[target], arriving)
    return moved
