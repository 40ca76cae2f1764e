"""The candidates that the detector searches, as a trellis with a section for each symbol of a block."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mlmray._model.code import FORBIDDEN
from mlmray._model.point import Point


class Branches(NamedTuple):
    """Branches that all arrive at different states, with the noiseless output of each."""

    origins: np.ndarray
    arrivals: np.ndarray
    levels: np.ndarray


class Section(NamedTuple):
    """One step of a search. The first of its `groups` arrives at every state, in order."""

    sample: int  # which of the window's outputs it explains; negative before the first
    groups: list[Branches]


class Trellis(NamedTuple):
    """One search runs from each end of the block, and they meet just after the centre symbol."""

    forward: list[Section]
    backward: list[Section]
    centres: np.ndarray  # the centre symbol's amplitude in each state where they meet

    @property
    def branches(self) -> int:
        return sum(len(group.levels) for section in self.forward + self.backward for group in section.groups)


@lru_cache(maxsize=1)
def trellis(point: Point) -> Trellis:
    """A state is a code state and the latest symbols, which are the digits of a number, the newest lowest.

    A symbol that is not searched has the digit 0, and adds nothing to the levels.
    """
    m, memory, base = point.m, point.memory, point.levels
    successors = np.array(point.searched_code.successors)
    reach = m + memory if point.boundary == "free" else m
    # The code needs the previous symbol, and the meeting the centre, even where the target has no memory.
    histories, ages = base ** max(memory, 1), np.arange(memory + 1)
    states = np.zeros(1, np.intp)
    forward, backward = [], []
    for offset in range(-m - memory, m + memory + 1):
        choices = (len(states), base if abs(offset) <= reach else 1, len(successors) if offset == -m else 1)
        # The window may start in any state of the code, which says nothing of the symbols outside it.
        origins, symbols, code_states = np.indices(choices).reshape(3, -1)
        if -m < offset <= m:
            changed = (symbols != states[origins] % base).astype(np.intp)
            code_states = successors[states[origins] // histories, changed]
            origins, symbols, code_states = np.array([origins, symbols, code_states])[
                :, code_states != FORBIDDEN
            ]
        recent = states[origins] % histories * base + symbols
        amplitudes = point.amplitudes[recent[:, None] // base**ages % base] * (np.abs(offset - ages) <= reach)
        levels = amplitudes @ point.receiver.target
        states, arrivals = np.unique(code_states * histories + recent % histories, return_inverse=True)
        if offset <= 0:
            forward.append(Section(offset + m, _groups(origins, arrivals, levels)))
            centres = point.amplitudes[states % base]
        else:
            backward.append(Section(offset + m, _groups(arrivals, origins, levels)))
    return Trellis(forward, backward[::-1], centres)


def _groups(origins: np.ndarray, arrivals: np.ndarray, levels: np.ndarray) -> list[Branches]:
    """Each state's first branch, then each one's second, and so on."""
    order = np.argsort(arrivals, kind="stable")
    places = np.arange(len(order)) - np.searchsorted(arrivals[order], arrivals[order])
    chosen = (order[places == place] for place in range(places.max() + 1))
    return [Branches(origins[some], arrivals[some], levels[some, None]) for some in chosen]
