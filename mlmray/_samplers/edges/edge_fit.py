"""The reference candidate near a fixed boundary.

Where the sent boundary is not all +1, the candidate that copies the sent window fits badly at its edge,
and a great many rivals would seem to beat it. One that bends the outermost symbols to fit the boundary
is much harder to beat. Any admissible candidate gives valid bounds; this one gives them sooner.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from mlmray._tables.window import CodeState, Window


def _walk(window: Window, state: CodeState, zone: range, symbols: tuple[int, ...]) -> tuple[bool, CodeState]:
    for position, symbol in zip(zone, symbols, strict=True):
        allowed, state = window.code_after(state, position, symbol)
        if not allowed:
            return False, None
    return True, state


def edge_zones(window: Window, depth: int) -> tuple[range, ...]:
    """The positions to look at before choosing the `depth` outermost symbols of each side."""
    if not depth:
        return ()
    # On the left, a few more symbols show whether the code lets the reference return to the sent ones.
    ahead = 2 if window.point.searched_code.constrains else 0
    left_stop = min(window.searched.start + depth + ahead, window.centre + 1)
    return range(left_stop), range(window.searched.stop - depth, window.length)


def best_fit(
    window: Window, zone: range, depth: int, state: CodeState, sent: tuple[int, ...]
) -> tuple[int, ...]:
    """The zone's admissible symbols that come nearest to the sent ones' noiseless output."""
    searched = window.searched
    choices = [
        (1,)
        if position not in searched
        else (symbol, -symbol)
        if not searched.start + depth <= position < searched.stop - depth
        else (symbol,)
        for position, symbol in zip(zone, sent, strict=True)
    ]
    _, sent_state = _walk(window, state, zone, sent)

    def admissible(symbols: tuple[int, ...]) -> bool:
        allowed, after = _walk(window, state, zone, symbols)
        if after is None or sent_state is None:
            return allowed
        return after[0] == sent_state[0] and after[1] >= sent_state[1]

    candidates = list(filter(admissible, product(*choices)))
    distances = np.square((np.array(candidates) - sent) @ window.response[:, zone].T).sum(axis=1)
    return candidates[int(distances.round(9).argmin())]
