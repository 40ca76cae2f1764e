"""A depth-first search through the error patterns of one instant. See `_samplers.event_list`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mlmray._kernels.compiler import kernel, step
from mlmray._kernels.completions import bound_completions, tail_over_chernoff
from mlmray._kernels.conflicts import conflicts
from mlmray._kernels.event_arrays import (
    BOUND,
    FACTOR,
    KNOWN,
    LISTED,
    LOG_ALLOWED,
    LOG_SHARE,
    ONES,
    SCORE,
    UNSEEN,
    Block,
    Branch,
    Combination,
    Events,
    Law,
    Stages,
    Tails,
    Tilted,
)
from mlmray._kernels.event_options import is_closed_at, take_option
from mlmray._kernels.event_paths import follow_guide, known_of_neighbours, write_path
from mlmray._kernels.event_records import load_base, replay, write_event
from mlmray._kernels.event_tests import add_tests
from mlmray._kernels.joint_tilt import tighten
from mlmray._kernels.quiet_symbols import note_quiet
from mlmray._kernels.survivor_test import meet_survivor
from mlmray._kernels.tilting import LARGEST_SHIFT, best_factor, load_event


@step
def _bound_by_tests(
    law: Law,
    block: Block,
    branch: Branch,
    stages: Stages,
    tests: Combination,
    root: int,
    now: int,
    is_closed: bool,
    least: float,
) -> tuple[float, float]:
    """The log of a bound from the best sum of the pattern's tests, and the work. The notes get its share,
    where that is the normal's or is too small to matter, and else infinity."""
    notes, own = branch.notes[now], len(stages.times) - 1
    start = stages.spans[own, 0]
    add_tests(law, block, branch, stages, own, start, now)
    if law.jitter.size:
        note_quiet(law, block, branch, root, now)
    detour = meet_survivor(block, branch, root, now) if branch.metrics.size else -np.inf
    # With ISI, the noise depends on whether the block allows the pattern.
    allowed = notes[LOG_ALLOWED] * (not law.isi.size)
    enough = 2 * (allowed - least + 1) if law.is_light else np.inf
    work = tighten(law, block, branch, stages, tests, now, is_closed, detour, enough)
    work += (now - start) * (2 + block.reach) / 32 + branch.metrics.shape[1] / 400
    exponent, is_plain = notes[SCORE] / 2, not (law.isi.size or law.jitter.size or own)
    is_known = notes[SCORE] > enough or (is_plain and notes[SCORE] < LARGEST_SHIFT**2)
    notes[FACTOR], notes[LOG_SHARE] = 1.0, allowed - exponent if is_known else np.inf
    return allowed - exponent + tail_over_chernoff(law, exponent) if law.is_light else np.inf, work


@step
def _bound_by_share(
    law: Law, branch: Branch, tilted: Tilted, found: Events, event: int, now: int, least: float
) -> tuple[float, int]:
    """Note the exact share of an event. Returns the log of a bound on its chance, and the tilts tried.

    Given the symbols, its exponent is normal. With a deviation of s or more, the chance is at most
    1/(s·√(2π)) of the share.
    """
    notes, variance = branch.notes[now], load_event(law, found, event, tilted)
    notes[FACTOR], notes[LOG_SHARE], tries = best_factor(law, tilted, variance, found.threshold[event], least)
    sharper = -math.log(max(2 * math.pi * variance * notes[FACTOR] ** 2, 1.0)) / 2
    if not law.isi.size:
        sharper = min(sharper, tail_over_chernoff(law, notes[SCORE] / 2))
    return notes[LOG_SHARE] + sharper, tries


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
    tilted: Tilted,
    found: Events,
    paths: np.ndarray,
) -> tuple[int, float, float, float]:
    """Cover "a base happens and this instant is wrong" by events, and list those with shares over exp(least).
    Where another instant is to follow, `paths` gets the options, start and end of each one's patterns.
    `guides` has a guide for each base, or one for all.
    Except at a boundary of ones, the first pattern begins upwards, and the mirror images are left out.

    Returns how many, or −1 if the budget or the room ran out; the shares of the others, over exp(least);
    the log of the largest of those; and the work done.
    """
    count: Any = np.intp(0)  # As a plain 0, it would have its callees compiled a second time.
    unseen, largest, work = 0.0, -np.inf, 0.0
    top, notes, own = len(law.amplitudes) - 1, branch.notes, len(stages.times) - 1
    # The next instant's search must know this winner near the centre.
    first_merge = min(block.centre + 2 * (block.reach + block.margin), block.last)
    first_merge *= len(paths) > 0 and block.margin > 0
    for event in range(len(bases.threshold)):
        replay(law, block, branch, stages, base_paths[event])
        load_base(law, block, tails, bases, event, branch)
        guide = guides[min(event, len(guides) - 1)]
        first_end = max(block.centre, known_of_neighbours(block, stages))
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
                    notes[now, UNSEEN] = min(notes[now, UNSEEN], notes[now, BOUND])
                else:
                    if not follow_guide(guide, branch, root, start, now):
                        continue
                    if not take_option(law, block, branch, root, start, now):
                        continue
                    if now == start and not own and block.boundary != ONES and branch.errors[now] < 0:
                        continue
                    is_over = now == (block.last if block.boundary == KNOWN else len(block.gram) - 1)
                    is_closed = is_over or is_closed_at(block, branch, start, now)
                    if is_closed and now <= block.joined_by:
                        continue
                    is_past = now >= first_end and branch.zeros[now] >= block.reach + block.margin
                    keep = is_over or (is_closed and is_past)
                    branch.listed_before[now], work = count, work + 1
                    stages.spans[own, 0], stages.spans[own, 1] = start, now
                    stages.errors[own, now] = branch.errors[now]
                    bound = bound_completions(law, block, tails, branch, start, now)
                    if bound > least and own and stages.contexts.size and (is_closed or block.code_last < 0):
                        work += 0.5 if block.code_last < 0 else 10
                        if conflicts(block, branch, stages):
                            continue
                    if bound > least:
                        tested, done = _bound_by_tests(
                            law, block, branch, stages, tests, root, now, is_closed, least
                        )
                        bound, work = min(bound, tested), work + done
                        hope = notes[now, LOG_ALLOWED] - law.most_gain * notes[now, SCORE] / 2
                        if bound > least and notes[now, LOG_SHARE] == np.inf and (keep or hope <= least + 6):
                            if not write_event(block, branch, bases, event, root, now, found, count):
                                return -1, unseen, largest, budget
                            exact, tries = _bound_by_share(law, branch, tilted, found, count, now, least - 2)
                            bound = min(bound, exact)
                            work += 2 + len(law.chances) * (tries + (now - start) / 8) / 40
                    if work > budget:
                        return -1, unseen, largest, min(work, budget)
                    if bound <= least:
                        notes[now, UNSEEN], keep = math.exp(bound - least), False
                        largest = max(largest, bound)
                    elif not keep:
                        notes[now, BOUND] = math.exp(min(bound - least, 700))
                        now += 1
                        branch.option[now] = -1
                        continue
                if keep:
                    count = branch.listed_before[now]
                    if not write_event(block, branch, bases, event, root, now, found, count):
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
