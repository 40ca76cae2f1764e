"""The paths of listed patterns through the search's tree, and how they guide a later search.

A path is a pattern's options by position, and then its start and its end. A guide is a sorted array of
paths. A search that follows one leaves them only past their ends.
"""

from __future__ import annotations

import numpy as np

from mlmray._kernels.compiler import routine, step
from mlmray._kernels.event_arrays import Block, Branch, Stages


@routine
def write_path(
    branch: Branch, earlier: np.ndarray, root: int, start: int, now: int, path: np.ndarray
) -> None:
    for stage in range(len(earlier)):
        for column in range(path.shape[1]):
            path[stage, column] = earlier[stage, column]
    for position in range(len(branch.option)):
        path[-1, position] = branch.option[position] if root <= position <= now else 0
    path[-1, -2], path[-1, -1] = start, now


@step
def _first_from(guide: np.ndarray, low: int, high: int, column: int, value: int) -> int:
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if guide[middle, column] < value else (low, middle)
    return low


@step
def follow_guide(guide: np.ndarray, branch: Branch, root: int, start: int, now: int) -> bool:
    """Whether the options up to `now` are on a path or past its end. `branch.guided` gets those paths.
    An empty guide allows all."""
    if now > root:
        low, high = branch.guided[now - 1, 0], branch.guided[now - 1, 1]
    else:
        low = _first_from(guide, 0, len(guide), -2, start)
        high = _first_from(guide, low, len(guide), -2, start + 1)
    if low < high and guide[low, -1] >= now:
        low = _first_from(guide, low, high, now, branch.option[now])
        high = _first_from(guide, low, high, now, branch.option[now] + 1)
    branch.guided[now, 0], branch.guided[now, 1] = low, high
    return low < high or not len(guide)


@step
def known_of_neighbours(block: Block, stages: Stages) -> int:
    """The last position, in the window in hand, at which an earlier stage's neighbouring winner is known."""
    own, last = len(stages.times) - 1, 0
    for other in range(own):
        offset = stages.times[own] - stages.times[other]
        if abs(offset) < block.margin:
            end = stages.spans[other, 1]
            last = max(last, end - offset if end < block.last else len(block.gram))
    return last
