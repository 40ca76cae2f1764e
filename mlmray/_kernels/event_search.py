"""A depth-first search through the error patterns of one instant. See `_samplers.event_list`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mlmray._kernels.compiler import kernel, routine, step
from mlmray._kernels.completions import bound_completions, tail_over_chernoff
from mlmray._kernels.conflicts import conflicts
from mlmray._kernels.event_arrays import (
    BOUND,
    FACTOR,
    KNOWN,
    LISTED,
    LOG_ALLOWED,
    LOG_SHARE,
    NOTES,
    ONES,
    OWNER,
    SCORE,
    THRESHOLD,
    UNSEEN,
    VARIANCE,
    Block,
    Branch,
    Combination,
    Events,
    Law,
    Stages,
    Tails,
    Tilted,
)
from mlmray._kernels.event_paths import follow_guide, known_of_neighbours, write_path
from mlmray._kernels.event_tests import add_tests, follow_code, obeys_code
from mlmray._kernels.joint_tilt import tighten
from mlmray._kernels.survivor_test import meet_survivor
from mlmray._kernels.tilting import LARGEST_SHIFT, best_factor, load_event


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
        if not follow_code(block, branch, root, now, winner):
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
        branch.notes[now, column] = branch.notes[now - 1 if now > root else -1, column]
    branch.notes[now, LOG_ALLOWED] += math.log(total)
    branch.notes[now, LISTED] = branch.notes[now, UNSEEN] = 0.0
    branch.errors[now], branch.levels[now] = error * 2 / top, levels
    branch.zeros[now] = branch.zeros[now - 1] + 1 if now > start and not error else 0
    return True


@step
def _is_closed(block: Block, branch: Branch, start: int, now: int) -> bool:
    """Whether the winner has rejoined the sent block, so that what it does later has no bearing."""
    if block.code_first <= now < block.code_last:
        for context in range(len(block.state_sets)):
            own, other = branch.contexts[now, context, 0], branch.contexts[now, context, 1]
            if other >= 0 and (own != other or not branch.zeros[now]):
                return False
    return now >= start and branch.zeros[now] >= block.reach


@routine
def _replay(law: Law, block: Block, branch: Branch, stages: Stages, paths: np.ndarray) -> None:
    """Work out the tests of a base's winners again."""
    branch.base_levels[:] = 255
    for stage in range(len(stages.times) - 1):
        start, end = np.intp(paths[stage, -2]), np.intp(paths[stage, -1])
        root = start - (block.code_first < start)
        stages.spans[stage, 0], stages.spans[stage, 1] = start, end
        for now in range(root, end + 1):
            branch.option[now] = paths[stage, now]
            _take_option(law, block, branch, root, start, now)
            add_tests(law, block, branch, stages, stage, start, now)
            stages.errors[stage, now] = branch.errors[now]
        for j in range(start, end + 1):
            for i in range(start, j + 1):
                if branch.errors[i] and branch.errors[j] and not obeys_code(block, branch, i, j, end):
                    stages.thresholds[stage, j, i] = -np.inf


@routine
def _load_base(
    law: Law, block: Block, tails: Tails, bases: Events, event: int, branch: Branch, base: np.ndarray
) -> None:
    """`base` gets its threshold and its worst variance. `branch.base` gets its covariance with each
    position's whitened noise, and the sum of the squares of those after each position."""
    for entry in range(bases.ends[event, 0], bases.ends[event + 1, 0]):
        branch.base_levels[bases.symbols[entry]] &= bases.levels[entry]
    weights, shifts, notes = branch.weights[-1], branch.shifts[-1], branch.notes[-1]
    branch.base[:], weights[:], shifts[:] = 0.0, 0.0, 0.0
    base[0], base[1], variance = bases.threshold[event], 0.0, 1e-60
    for entry in range(bases.ends[event, 1], bases.ends[event + 1, 1]):
        row, weight = bases.rows[entry], bases.weights[entry]
        weights[row] = weight
        for other in range(len(shifts)):
            shifts[other] += weight * law.average[row, other]
        for other in range(bases.ends[event, 1], bases.ends[event + 1, 1]):
            variance += weight * bases.weights[other] * law.average[row, bases.rows[other]]
            base[1] += weight * bases.weights[other] * tails.worst[row, bases.rows[other]]
        for position in range(block.first, block.last + 1):
            branch.base[0, position] += weight * tails.crosstalk[position, row]
    for position in range(block.last - 1, -1, -1):
        branch.base[1, position] = branch.base[1, position + 1] + branch.base[0, position + 1] ** 2
    notes[THRESHOLD], notes[VARIANCE], notes[OWNER] = base[0], max(variance, 1e-60), len(branch.weights) - 1
    notes[SCORE] = 2 * base[0] - variance


@routine
def _write(
    block: Block, branch: Branch, bases: Events, base: int, root: int, now: int, found: Events, count: int
) -> bool:
    """Put the base and the pattern up to `now` after the `count` events found, if there is room."""
    notes, (at_symbol, at_row) = branch.notes[now], (found.ends[count, 0], found.ends[count, 1])
    weights = branch.weights[int(notes[OWNER])]
    room = len(found.rows) - len(block.gram) - len(weights) - (bases.ends[base + 1, 0] - bases.ends[base, 0])
    if count == len(found.threshold) or max(at_symbol, at_row) > room:
        return False
    for entry in range(bases.ends[base, 0], bases.ends[base + 1, 0]):
        found.symbols[at_symbol], found.levels[at_symbol] = bases.symbols[entry], bases.levels[entry]
        at_symbol += 1
    for position in range(root, now + 1):
        found.symbols[at_symbol], found.levels[at_symbol] = block.symbols[position], branch.levels[position]
        at_symbol += 1
    for row in range(len(weights)):
        if weights[row]:
            found.rows[at_row], found.weights[at_row] = row, notes[FACTOR] * weights[row]
            at_row += 1
    found.ends[count + 1, 0], found.ends[count + 1, 1] = at_symbol, at_row
    found.threshold[count], found.log_share[count] = notes[FACTOR] * notes[THRESHOLD], notes[LOG_SHARE]
    return True


@kernel
def search_events(
    law: Law,
    block: Block,
    tails: Tails,
    bases: Events,
    base_paths: np.ndarray,
    guides: np.ndarray,
    least: float,
    budget: float,
    branch: Branch,
    stages: Stages,
    tests: Combination,
    base: np.ndarray,
    tilted: Tilted,
    found: Events,
    paths: np.ndarray,
) -> tuple[int, float, float, float]:
    """Cover "a base happens and this instant is wrong" by events, and list those with shares over exp(least).
    Where another instant is to follow, `paths` gets the options, start and end of each one's patterns.
    `guides` has a guide for each base, or one for all. An empty one allows every pattern.
    Except at a boundary of ones, the first pattern begins upwards, and the mirror images are left out.

    Returns how many, or −1 if the budget or the room ran out; the shares of the others, over exp(least);
    the log of the largest of those; and the work done.
    """
    count: Any = np.intp(0)  # As a plain 0, it would have its callees compiled a second time.
    unseen, largest, work = 0.0, -np.inf, 0.0
    top, notes, hope, own = len(law.amplitudes) - 1, branch.notes, -law.most_gain / 2, len(stages.times) - 1
    # The next instant's search must know this winner near the centre.
    first_merge = min(block.centre + 2 * (block.reach + block.margin), block.last)
    first_merge *= len(paths) > 0 and block.margin > 0
    for event in range(len(bases.threshold)):
        _replay(law, block, branch, stages, base_paths[event])
        _load_base(law, block, tails, bases, event, branch, base)
        is_plain = not (law.isi.size or law.jitter.size or own)
        guide, first_end = guides[min(event, len(guides) - 1)], known_of_neighbours(block, stages)
        work += own * len(block.gram)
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
                    keep &= now >= first_merge
                    notes[now, UNSEEN] = min(notes[now, UNSEEN], math.exp(min(notes[now, BOUND] - least, 700)))
                else:
                    if len(guide) and not follow_guide(guide, branch, root, start, now):
                        continue
                    if not _take_option(law, block, branch, root, start, now):
                        continue
                    if now == start and not own and block.boundary != ONES and branch.errors[now] < 0:
                        continue
                    is_over = now == (block.last if block.boundary == KNOWN else len(block.gram) - 1)
                    is_closed = is_over or _is_closed(block, branch, start, now)
                    if is_closed and now <= block.joined_by:
                        continue
                    keep = is_over or (
                        is_closed and now >= max(block.centre, first_end) and branch.zeros[now] >= block.reach + block.margin
                    )
                    branch.listed_before[now], work = count, work + 1
                    stages.spans[own, 0], stages.spans[own, 1] = start, now
                    stages.errors[own, now] = branch.errors[now]
                    bound = bound_completions(law, block, tails, branch, base, start, now)
                    if bound > least and own and stages.contexts.size and (is_closed or block.code_last < 0):
                        work += 0.5 if block.code_last < 0 else 10
                        if conflicts(block, branch, stages):
                            continue
                    if bound > least:
                        add_tests(law, block, branch, stages, own, start, now)
                        detour = meet_survivor(block, branch, root, now) if branch.metrics.size else -np.inf
                        notes[now, FACTOR], allowed = 1.0, notes[now, LOG_ALLOWED]
                        # With ISI, the noise depends on whether the block allows the pattern.
                        sure = allowed * (not law.isi.size)
                        enough = 2 * (sure - least + 1) if law.is_light else np.inf
                        work += tighten(law, block, branch, stages, tests, now, is_closed, detour, enough)
                        work += (now - start) * (2 + block.reach) / 32 + branch.metrics.shape[1] / 128
                        if notes[now, SCORE] > enough or (is_plain and notes[now, SCORE] < LARGEST_SHIFT**2):
                            notes[now, LOG_SHARE] = sure - notes[now, SCORE] / 2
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
                        bound, exponent = min(bound, notes[now, LOG_SHARE]), notes[now, SCORE] / 2
                        if law.is_light:
                            bound = min(bound, sure - exponent + tail_over_chernoff(law, exponent))
                    if work > budget:
                        return -1, unseen, largest, min(work, budget)
                    if bound <= least:
                        notes[now, UNSEEN], keep = math.exp(bound - least), False
                        largest = max(largest, bound)
                    elif not keep:
                        notes[now, BOUND] = bound
                        now += 1
                        branch.option[now] = -1
                        continue
                if keep:
                    count = branch.listed_before[now]
                    if not _write(block, branch, bases, event, root, now, found, count):
                        return -1, unseen, largest, work
                    if len(paths):
                        write_path(branch, base_paths[event], root, start, now, paths[count])
                    count += 1
                    notes[now, LISTED] = math.exp(min(notes[now, LOG_SHARE] - least, 700))
                    notes[now, UNSEEN] = 0
                if now > root:
                    notes[now - 1, LISTED] += notes[now, LISTED]
                    notes[now - 1, UNSEEN] += notes[now, UNSEEN]
                else:
                    unseen += notes[now, UNSEEN]
    return count, unseen, largest, work
