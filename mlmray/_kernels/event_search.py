"""A depth-first search through the error patterns of one instant. See `_samplers.event_list`."""

from __future__ import annotations

import math

import numpy as np

from mlmray._kernels.compiler import kernel, routine, step
from mlmray._kernels.event_arrays import (
    BASE_TILT,
    FACTOR,
    IS_DETOUR,
    KNOWN,
    LISTED,
    LOG_ALLOWED,
    LOG_SHARE,
    NOTES,
    ONES,
    SCORE,
    START,
    STOP,
    THRESHOLD,
    TILT,
    UNSEEN,
    Block,
    Branch,
    Events,
    Law,
    Tails,
    Tilted,
)
from mlmray._kernels.event_tests import bound_completions, find_test, follow
from mlmray._kernels.survivor_test import meet_survivor
from mlmray._kernels.tilting import LARGEST_SHIFT, best_factor, load_event


@routine
def _load_base(
    law: Law, block: Block, tails: Tails, bases: Events, event: int, branch: Branch, base: np.ndarray
) -> None:
    """`base` gets its threshold and its average and worst variances. `branch.base` gets its covariance with
    each position's matched and whitened noise, and the latter's sum of squares after each position."""
    branch.base_levels[:] = 255
    for entry in range(bases.ends[event, 0], bases.ends[event + 1, 0]):
        branch.base_levels[bases.symbols[entry]] &= bases.levels[entry]
    branch.base[:] = 0.0
    base[0], base[1], base[2] = bases.threshold[event], 1e-60, 0.0
    for entry in range(bases.ends[event, 1], bases.ends[event + 1, 1]):
        row, weight = bases.rows[entry], bases.weights[entry]
        for other in range(bases.ends[event, 1], bases.ends[event + 1, 1]):
            base[1] += weight * bases.weights[other] * law.average[row, bases.rows[other]]
            base[2] += weight * bases.weights[other] * tails.worst[row, bases.rows[other]]
        for position in range(block.first, block.last + 1):
            branch.base[0, position] += weight * law.average[row, block.rows[position]]
            branch.base[1, position] += weight * tails.crosstalk[position, row]
    for position in range(block.last - 1, -1, -1):
        branch.base[2, position] = branch.base[2, position + 1] + branch.base[1, position + 1] ** 2


@step
def _take_option(law: Law, block: Block, branch: Branch, root: int, start: int, now: int) -> bool:
    """Extend the pattern by the option at `now`, if it is possible. Under the detector's code an option is a
    sent symbol and the winner's; elsewhere only their difference."""
    top, option = len(law.amplitudes) - 1, branch.option[now]
    error = option - top
    levels = ((2 << top) - 1) >> abs(error) << max(-error, 0)
    if block.code_first <= now <= block.code_last:
        sent, winner = option & 1, option >> 1
        error, levels, branch.sent[now] = winner - sent, 1 << sent, sent
        branch.code[now, :] = (1 << len(block.successors)) - 1
        if now > max(root, block.code_first):
            before = branch.sent[now - 1]
            branch.code[now, 0] = follow(block.successors, branch.code[now - 1, 0], sent != before)[0]
            before ^= branch.errors[now - 1] != 0
            branch.code[now, 1] = follow(block.successors, branch.code[now - 1, 1], winner != before)[0]
        if not (branch.code[now, 0] and branch.code[now, 1]):
            return False
    elif block.boundary == ONES and not block.first <= now <= block.last:
        levels = (1 << (top - error)) if error >= 0 else 0
    if (now < start and error) or ((now == start or now == block.centre) and not error):
        return False

    forward, total = branch.forward, 0.0
    forward[now, :] = 0.0
    levels &= branch.base_levels[block.symbols[now]]
    for move in range(len(block.step)):
        source, target = block.step[move, 0], block.step[move, 1]
        if levels >> block.step[move, 2] & 1:
            term = block.step_chances[move] * (
                forward[now - 1, source] if now > root else block.stationary[source]
            )
            forward[now, target] += term
            total += term
    if not total:
        return False
    for state in range(len(block.stationary)):
        forward[now, state] /= total
    for column in range(NOTES):
        branch.notes[now, column] = branch.notes[now - 1, column] if now > root else 0.0
    branch.notes[now, LOG_ALLOWED] += math.log(total)
    branch.notes[now, LISTED] = branch.notes[now, UNSEEN] = 0.0
    branch.errors[now], branch.levels[now] = error * 2 / top, levels
    branch.zeros[now] = branch.zeros[now - 1] + 1 if now > start and not error else 0
    return True


@step
def _is_closed(block: Block, branch: Branch, start: int, now: int) -> bool:
    """Whether the winner has rejoined the sent block, so that what it does later has no bearing."""
    if now == (block.last if block.boundary == KNOWN else len(block.gram) - 1):
        return True
    if block.code_first <= now < block.code_last:
        states = branch.code[now, 0]
        if not branch.zeros[now] or states != branch.code[now, 1] or states & (states - 1):
            return False
    return now >= start and branch.zeros[now] >= block.reach


@routine
def _write(
    block: Block, branch: Branch, bases: Events, base: int, root: int, now: int, found: Events, count: int
) -> bool:
    """Put the base and the pattern up to `now` after the `count` events found, if there is room."""
    notes, (at_symbol, at_row) = branch.notes[now], (found.ends[count, 0], found.ends[count, 1])
    room = len(found.rows) - len(block.gram) - (bases.ends[base + 1].sum() - bases.ends[base].sum())
    if count == len(found.threshold) or max(at_symbol, at_row) > room:
        return False
    for entry in range(bases.ends[base, 0], bases.ends[base + 1, 0]):
        found.symbols[at_symbol], found.levels[at_symbol] = bases.symbols[entry], bases.levels[entry]
        at_symbol += 1
    for position in range(root, now + 1):
        found.symbols[at_symbol], found.levels[at_symbol] = block.symbols[position], branch.levels[position]
        at_symbol += 1
    base_tilt, tilt = notes[FACTOR] * notes[BASE_TILT], notes[FACTOR] * notes[TILT]
    for entry in range(bases.ends[base, 1], bases.ends[base + 1, 1] if base_tilt else 0):
        found.rows[at_row], found.weights[at_row] = bases.rows[entry], base_tilt * bases.weights[entry]
        at_row += 1
    test = branch.detours[int(notes[STOP])] if notes[IS_DETOUR] else branch.errors
    for position in range(int(notes[START]), int(notes[STOP]) + 1 if tilt else 0):
        if test[position]:
            found.rows[at_row], found.weights[at_row] = block.rows[position], tilt * test[position]
            at_row += 1
    found.ends[count + 1, 0], found.ends[count + 1, 1] = at_symbol, at_row
    found.threshold[count] = base_tilt * bases.threshold[base] + tilt * notes[THRESHOLD]
    found.log_share[count] = notes[LOG_SHARE]
    return True


@kernel
def search_events(
    law: Law,
    block: Block,
    tails: Tails,
    bases: Events,
    least: float,
    budget: float,
    branch: Branch,
    base: np.ndarray,
    tilted: Tilted,
    found: Events,
) -> tuple[int, float, float, float]:
    """Cover "a base happens and this instant is wrong" by events, and list those with shares over exp(least).

    Returns how many, or −1 if the budget or the room ran out; the shares of the others, over exp(least);
    the log of the largest of those; and the work done.
    """
    count, unseen, largest, work = 0, 0.0, -np.inf, 0.0
    top, notes, hope = len(law.amplitudes) - 1, branch.notes, -law.most_gain / 2
    for event in range(len(bases.threshold)):
        _load_base(law, block, tails, bases, event, branch, base)
        is_plain = not (law.isi.size or law.jitter.size or bases.ends[event + 1, 0] > bases.ends[event, 0])
        for start in range(0 if block.boundary == ONES else block.first, block.centre + 1):
            # The code needs the symbol before the first error.
            root = now = start - (block.code_first < start)
            branch.option[now] = -1
            while now >= root:
                branch.option[now] += 1
                if branch.option[now] > (3 if block.code_first <= now <= block.code_last else 2 * top):
                    now -= 1
                    if now < root:
                        break
                    # All below it are done. One event may cover them more cheaply than their own do.
                    keep = notes[now, LOG_SHARE] - least < math.log(notes[now, LISTED])
                else:
                    if not _take_option(law, block, branch, root, start, now):
                        continue
                    keep = _is_closed(block, branch, start, now)
                    if keep and now < block.centre:
                        continue
                    branch.listed_before[now], work = count, work + 1
                    bound = bound_completions(law, block, tails, branch, base, start, now)
                    if bound > least:
                        if now == root and base[0] > 0:
                            notes[now, SCORE], notes[now, BASE_TILT] = (
                                base[0] ** 2 / base[1],
                                base[0] / base[1],
                            )
                        find_test(law, block, branch, base, start, now)
                        if branch.metrics.size:
                            meet_survivor(law, block, branch, base, root, now)
                            work += branch.metrics.shape[1] / 128
                        work += (now - start) * (2 + block.reach) / 32
                        notes[now, FACTOR], allowed = 1.0, notes[now, LOG_ALLOWED]
                        if is_plain and notes[now, SCORE] < LARGEST_SHIFT**2:
                            notes[now, LOG_SHARE] = notes[now, LOG_ALLOWED] - notes[now, SCORE] / 2
                        elif (
                            law.is_light and allowed * (not law.isi.size) - notes[now, SCORE] / 2 < least - 3
                        ):
                            notes[now, LOG_SHARE] = allowed * (not law.isi.size) - notes[now, SCORE] / 2
                        elif not keep and allowed + hope * notes[now, SCORE] > least + 6:
                            notes[now, LOG_SHARE] = np.inf
                        elif _write(block, branch, bases, event, root, now, found, count):
                            variance = load_event(law, found, count, tilted)
                            notes[now, FACTOR], notes[now, LOG_SHARE], tries = best_factor(
                                law, tilted, variance, found.threshold[count], least - 2
                            )
                            work += 2 + len(law.chances) * (tries + (now - start) / 8) / 40
                        else:
                            work = np.inf
                        bound = min(bound, notes[now, LOG_SHARE])
                    if work > budget:
                        return -1, unseen, largest, min(work, budget)
                    if bound <= least:
                        notes[now, UNSEEN], keep, largest = (
                            math.exp(bound - least),
                            False,
                            max(largest, bound),
                        )
                    elif not keep:
                        now += 1
                        branch.option[now] = -1
                        continue
                if keep:
                    count = branch.listed_before[now]
                    if not _write(block, branch, bases, event, root, now, found, count):
                        return -1, unseen, largest, work
                    count += 1
                    notes[now, LISTED], notes[now, UNSEEN] = (
                        math.exp(min(notes[now, LOG_SHARE] - least, 700)),
                        0,
                    )
                if now > root:
                    notes[now - 1, LISTED] += notes[now, LISTED]
                    notes[now - 1, UNSEEN] += notes[now, UNSEEN]
                else:
                    unseen += notes[now, UNSEEN]
    return count, unseen, largest, work
