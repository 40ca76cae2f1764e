"""The strongest combination of a pattern's tests.

The noise passes them all, and so any sum of them with positive tilts. Were it Gaussian, the best sum would
move it to the nearest point that passes all. Tests that this point fails are added one at a time.
"""

from __future__ import annotations

import math

import numpy as np

from mlmray._kernels.best_candidate import best_candidate
from mlmray._kernels.compiler import routine, step
from mlmray._kernels.event_arrays import (
    MOST_TESTS,
    OWNER,
    QUIET,
    SCORE,
    THRESHOLD,
    VARIANCE,
    Block,
    Branch,
    Combination,
    Law,
    Stages,
)
from mlmray._kernels.event_tests import may_merge, obeys_code
from mlmray._kernels.quiet_symbols import remove_jitter

# A score is twice an exponent. A test that adds less than this is not worth its place.
_LEAST_GAIN = 0.2


@step
def _joint_score(notes: np.ndarray, threshold: float, variance: float, covariance: float) -> float:
    """Of the best sum of the test in the notes, and one that fails at its nearest point."""
    score = threshold**2 / variance if threshold > 0 else 0.0
    determinant = notes[VARIANCE] * variance * (1 + 1e-6) - covariance**2
    if notes[THRESHOLD] > 0 and determinant > 0:
        first = (notes[THRESHOLD] * variance - threshold * covariance) / determinant
        second = (threshold * notes[VARIANCE] - notes[THRESHOLD] * covariance) / determinant
        if first > 0 and second > 0:
            joint = 2 * (first * notes[THRESHOLD] + second * threshold - first * second * covariance)
            score = max(score, joint - first**2 * notes[VARIANCE] - second**2 * variance)
    return score


@step
def _best_test(
    law: Law, block: Block, branch: Branch, stages: Stages, now: int, only_new: bool
) -> tuple[float, int, int, int]:
    """The score with the test that adds most, its stage or else −1, and its stretch."""
    notes, own = branch.notes[now], len(stages.times) - 1
    shifts, scale = branch.shifts[int(notes[OWNER])], notes[THRESHOLD] / notes[VARIANCE]
    best = notes[SCORE] + _LEAST_GAIN, -1, 0, 0
    for stage in range(own * only_new, own + 1):
        start, u, rows, moved = (
            stages.spans[stage, 0],
            stages.steps[stage],
            stages.rows[stage],
            branch.spare[1],
        )
        begin, end = max(start, block.first), min(stages.spans[stage, 1], block.last)
        for i in range(begin, end + 1):
            moved[i] = u[i] * shifts[rows[i]]
        for j in range(max(begin, now - block.reach) if only_new else begin, end + 1):
            covariance = 0.0
            for i in range(j, begin - 1 if u[j] else j, -1):
                covariance += moved[i]
                threshold = stages.thresholds[stage, j, i]
                if threshold > scale * covariance and u[i]:
                    variance = (
                        max(stages.variances[stage, j, i], 0) + 1e-12 * law.covariance[rows[j], rows[j]]
                    )
                    score = _joint_score(notes, threshold, variance + 1e-60, covariance)
                    if score > best[0] * (1 + 1e-9) and (stage < own or obeys_code(block, branch, i, j, now)):
                        best = score, stage, i, j
    return best


@routine
def _best_detour(
    law: Law, block: Block, branch: Branch, stages: Stages, now: int
) -> tuple[int, float, float]:
    """The stage or else −1 of a test against any candidate that is worth adding, its threshold, and the
    work. Its u is left in `branch.detour`."""
    notes, u, work = branch.notes[now], branch.detour, 0.0
    shifts, scale = branch.shifts[int(notes[OWNER])], notes[THRESHOLD] / notes[VARIANCE]
    for stage in range(len(stages.times) - 1, -1, -1):
        threshold, done = best_candidate(law, block, branch, stages, stage, shifts, scale)
        rows, variance, covariance, work = stages.rows[stage], 0.0, 0.0, work + done
        for i in range(block.first, block.last + 1):
            covariance += u[i] * shifts[rows[i]]
            for j in range(block.first, block.last + 1 if u[i] else 0):
                variance += u[i] * u[j] * law.covariance[rows[i], rows[j]]
        score = _joint_score(notes, threshold, max(variance, 1e-60), covariance)
        if threshold > scale * covariance and score > notes[SCORE] + _LEAST_GAIN:
            return stage, threshold, work
    return -1, 0.0, work


@routine
def _solve(tests: Combination, count: int) -> int:
    """Lawson and Hanson's inner loop: the best tilts of the `count` active tests, and how many keep one."""
    active, factor, solution, tilts = tests.active, tests.factor, tests.solution, tests.tilts
    while True:
        for a in range(count):
            solution[a] = tests.thresholds[active[a]]
            for b in range(a + 1):
                rest = tests.gram[active[a], active[b]]
                for c in range(b):
                    rest -= factor[a, c] * factor[b, c]
                if b < a:
                    factor[a, b] = rest / factor[b, b]
                    solution[a] -= factor[a, b] * solution[b]
                else:  # A test is often a sum of others.
                    factor[a, a] = math.sqrt(max(rest, 1e-9 * tests.gram[active[a], active[a]]))
            solution[a] /= factor[a, a]
        share, leaving = 1.0, -1
        for a in range(count - 1, -1, -1):
            for b in range(a + 1, count):
                solution[a] -= factor[b, a] * solution[b]
            solution[a] /= factor[a, a]
            tilt = tilts[active[a]]
            if solution[a] < 0 and tilt < share * (tilt - solution[a]):
                share, leaving = tilt / (tilt - solution[a]), a
        for a in range(count):
            tilts[active[a]] = max(tilts[active[a]] + share * (solution[a] - tilts[active[a]]), 0)
        if leaving < 0:
            return count
        count -= 1
        for a in range(leaving, count):
            active[a] = active[a + 1]


@routine
def _add_test(
    tests: Combination,
    count: int,
    new: int,
    covariance: np.ndarray,
    jitter: np.ndarray,
    quiet: np.ndarray,
    rows: np.ndarray,
    u: np.ndarray,
    threshold: float,
) -> int:
    """Make u on these rows the `new`-th test, and return how many are then active."""
    weights, shifts, size = tests.weights[new], tests.shifts[new], 0.0
    for row in range(len(weights)):
        weights[row] = shifts[row] = 0.0
    for i in range(len(u)):
        if u[i]:
            weights[rows[i]], size = u[i], covariance[rows[i], rows[i]]
            covariances, weight = covariance[rows[i]], u[i]
            for row in range(len(shifts)):
                shifts[row] += weight * covariances[row]
    remove_jitter(jitter, quiet, weights, shifts)
    tests.thresholds[new], tests.tilts[new], tests.active[count] = threshold, 0.0, new
    for other in tests.active[: count + 1]:
        shared = 0.0
        for i in range(len(u)):
            shared += u[i] * tests.shifts[other, rows[i]]
        tests.gram[new, other] = tests.gram[other, new] = shared
    tests.gram[new, new] = max(tests.gram[new, new], 0) + 1e-12 * size + 1e-60
    return _solve(tests, count + 1)


@routine
def _sum_tests(
    tests: Combination, count: int, weights: np.ndarray, shifts: np.ndarray
) -> tuple[float, float]:
    """Returns the sum's threshold and variance."""
    threshold, variance = 0.0, 0.0
    for row in range(len(weights)):
        weights[row] = shifts[row] = 0.0
    for test in tests.active[:count]:
        tilt, own_weights, own_shifts = tests.tilts[test], tests.weights[test], tests.shifts[test]
        threshold += tilt * tests.thresholds[test]
        for row in range(len(weights)):
            weights[row] += tilt * own_weights[row]
            shifts[row] += tilt * own_shifts[row]
    for row in range(len(weights)):
        variance += weights[row] * shifts[row]
    return threshold, max(variance, 1e-60)


@step
def tighten(
    law: Law,
    block: Block,
    branch: Branch,
    stages: Stages,
    tests: Combination,
    now: int,
    is_closed: bool,
    detour: float,
    enough: float,
) -> float:
    """Improve on the test that the notes of `now` have inherited, and return the work.

    `detour` is the threshold of `branch.detour`. A score over `enough` is noted without its weights.
    """
    notes, count, work = branch.notes[now], 0, 0.0
    each = 1 + ((now - stages.spans[-1, 0]) * len(stages.times)) ** 2 / 200
    inherited, is_settled = int(notes[OWNER]), not (is_closed or may_merge(block, branch, now))
    covariance = 0.0
    for i in range(block.first, block.last + 1 if detour > -np.inf else 0):
        covariance += branch.detour[i] * branch.shifts[inherited, block.rows[i]]
    for new in range(1, MOST_TESTS):
        if new == 1 and detour * notes[VARIANCE] > 1.001 * covariance * notes[THRESHOLD]:
            rows, u = block.rows[block.first : block.last + 1], branch.detour[block.first : block.last + 1]
            threshold = detour
        else:
            score, stage, i, j = _best_test(law, block, branch, stages, now, new == 1 and is_settled)
            if score > enough and stage >= 0:
                notes[SCORE] = score
                break
            u, threshold = stages.steps[stage, i : j + 1], stages.thresholds[stage, j, i]
            if stage < 0 and is_closed and block.code_last < 0:
                stage, threshold, done = _best_detour(law, block, branch, stages, now)
                i, j, u, work = (
                    block.first,
                    block.last,
                    branch.detour[block.first : block.last + 1],
                    work + done,
                )
            if stage < 0:
                break
            rows = stages.rows[stage, i : j + 1]
        if new == 1 and notes[THRESHOLD] > 0:
            for row in range(tests.weights.shape[1]):
                tests.weights[0, row] = branch.weights[inherited, row]
                tests.shifts[0, row] = branch.shifts[inherited, row]
            tests.thresholds[0], tests.gram[0, 0] = notes[THRESHOLD], notes[VARIANCE]
            tests.tilts[0], tests.active[0], count = notes[THRESHOLD] / notes[VARIANCE], 0, 1
        quiet, before = branch.quiet[: int(notes[QUIET])], notes[SCORE]
        count = _add_test(tests, count, new, law.covariance, law.jitter, quiet, rows, u, threshold)
        notes[THRESHOLD], notes[VARIANCE] = _sum_tests(tests, count, branch.weights[now], branch.shifts[now])
        notes[SCORE], notes[OWNER] = 2 * notes[THRESHOLD] - notes[VARIANCE], now
        work += each + len(quiet) * len(law.jitter) / 300
        if notes[SCORE] > enough or (new > 1 and notes[SCORE] <= before):
            break
    return work
