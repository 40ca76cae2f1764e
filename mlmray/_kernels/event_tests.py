"""What a partly known error pattern tells of the noise. See `_samplers.event_list`.

Let x be the winner less the sent block. The winner beats the candidate that has the sent symbols on some
stretch instead. With u the part of x on that stretch, that says u·z ≥ uᵀJx − ½uᵀJu: a test.
"""

from __future__ import annotations

import math

import numpy as np

from mlmray._kernels.compiler import kernel, step
from mlmray._kernels.event_arrays import (
    BASE_TILT,
    DISTANCE,
    EDGE_GAIN,
    ENERGY,
    IS_DETOUR,
    KNOWN,
    LOG_ALLOWED,
    OVERLAP,
    SCORE,
    START,
    STATE,
    STOP,
    THRESHOLD,
    TILT,
    Block,
    Branch,
    Law,
    Tails,
)

# A threshold is lowered by far more than its rounding, so that a tie passes its test.
MARGIN = 1e-11


@step
def add_logs(a: float, b: float) -> float:
    """No less than log(exp(a) + exp(b))."""
    high, low = max(a, b), min(a, b)
    return high if low == -np.inf else high + (math.log1p(math.exp(low - high)) if high - low < 7 else 1e-3)


@step
def follow(successors: np.ndarray, states: int, transition: bool) -> tuple[int, bool]:
    """The set of code states after a step, as bits, and whether every state allowed it."""
    after, all_allowed = 0, True
    for state in range(len(successors)):
        if states >> state & 1:
            target = successors[state, int(transition)]
            all_allowed &= target >= 0
            after |= (1 << target) if target >= 0 else 0
    return after, all_allowed


@step
def _obeys_code(block: Block, branch: Branch, start: int, i: int, j: int, now: int) -> bool:
    """Whether the winner is sure to remain a candidate with the sent symbols from i to j."""
    if j < block.code_first or i > block.code_last:
        return True
    sent, errors = branch.sent, branch.errors
    # Up to there it obeys the code as the sent block does, or else as the winner does.
    if i <= max(start, block.code_first):
        position = min(j, block.code_last)
        while position < min(now, block.code_last) and not errors[position + 1]:
            position += 1
        states, symbol = branch.code[position, 0], sent[position]
    else:
        position = i - 1
        states, symbol = branch.code[position, 1], sent[position] ^ (errors[position] != 0)
    while position < block.code_last:
        alike = symbol == sent[position] ^ (errors[position] != 0) and states == branch.code[position, 1]
        if position >= j and alike and not states & (states - 1):
            return True
        if position == now:
            return False
        position += 1
        before, symbol = symbol, sent[position] ^ (position > j and errors[position] != 0)
        states, allowed = follow(block.successors, states, symbol != before)
        if not allowed:
            return False
    return True


@step
def best_tilts(
    base: np.ndarray, threshold: float, variance: float, covariance: float
) -> tuple[float, float, float]:
    """Were the noise Gaussian: twice the best exponent, and the tilts of the base and the test for it."""
    base_threshold, base_variance = base[0], base[1]
    best = 0.0, 0.0, 0.0
    if base_threshold > 0:
        best = base_threshold**2 / base_variance, base_threshold / base_variance, 0.0
    if threshold > 0 and threshold**2 / variance > best[0]:
        best = threshold**2 / variance, 0.0, threshold / variance
    determinant = base_variance * variance * (1 + 1e-6) - covariance**2
    if base_threshold > 0 and determinant > 0:
        first = (base_threshold * variance - threshold * covariance) / determinant
        second = (threshold * base_variance - base_threshold * covariance) / determinant
        score = 2 * (first * base_threshold + second * threshold - first * second * covariance)
        score -= first**2 * base_variance + second**2 * variance
        if first > 0 and second > 0 and score > best[0]:
            best = score, first, second
    return best


@step
def _may_merge(block: Block, branch: Branch, now: int) -> bool:
    """Whether several code states lead to the winner's. Only then can an older stretch turn out valid."""
    if not block.code_first < now < block.code_last:
        return now == block.code_last
    transition = (
        branch.sent[now] ^ branch.sent[now - 1] ^ (branch.errors[now] != 0) ^ (branch.errors[now - 1] != 0)
    )
    sources = 0
    for target in block.successors[:, transition]:
        sources += target >= 0 and branch.code[now, 1] >> target & 1
    return sources > 1


@step
def find_test(law: Law, block: Block, branch: Branch, base: np.ndarray, start: int, now: int) -> None:
    """Improve on the test in the notes of `now`, with the stretches that end near it."""
    x, gram, notes, reach = branch.errors, block.gram, branch.notes[now], block.reach
    begin, end = max(start, block.first), min(now, block.last)
    if now == end:
        energy = variance = 0.0
        for i in range(now, begin - 1, -1):
            twice = x[i] * x[now] * (1 if i == now else 2)
            energy += twice * gram[now, i]
            variance += twice * law.average[block.rows[now], block.rows[i]]
            branch.energies[now, i] = energy + (branch.energies[now - 1, i] if i < now else 0)
            branch.variances[now, i] = variance + (branch.variances[now - 1, i] if i < now else 0)
    pulls, ahead = branch.spare[0], branch.spare[1]
    for i in range(begin, end + 1):
        pulls[i] = 0.0
        for other in range(max(i - reach, start), min(i + reach, now) + 1):
            pulls[i] += x[i] * gram[i, other] * x[other]
    last_unknown = min(now + reach, block.last if block.boundary == KNOWN else len(x) - 1)
    for j in range(
        max(begin, now - reach - 2 * len(block.successors) * _may_merge(block, branch, now)), end + 1
    ):
        if not x[j]:
            continue
        ahead[now + 1 : last_unknown + 1] = 0.0
        pull = covariance = unknown = 0.0
        for i in range(j, begin - 1, -1):
            if not x[i]:
                continue
            pull, covariance = pull + pulls[i], covariance + x[i] * branch.base[0, i]
            if i + reach > now:  # Take the worst of the errors that are still to come.
                unknown = 0.0
                for p in range(now + 1, last_unknown + 1):
                    ahead[p] += x[i] * gram[i, p]
                    unknown += 2 * (max(-ahead[p], 0) if p > block.last else abs(ahead[p]))
            threshold = pull - branch.energies[j, i] / 2 - unknown - MARGIN
            variance = (
                max(branch.variances[j, i], 0) + 1e-12 * law.average[block.rows[j], block.rows[j]] + 1e-60
            )
            if base[0] <= 0 and threshold * abs(threshold) <= notes[SCORE] * variance:
                continue
            score, base_tilt, tilt = best_tilts(base, threshold, variance, covariance)
            if score > notes[SCORE] * (1 + 1e-9) and _obeys_code(block, branch, start, i, j, now):
                notes[SCORE], notes[START], notes[STOP], notes[THRESHOLD] = score, i, j, threshold
                notes[BASE_TILT], notes[TILT], notes[IS_DETOUR] = base_tilt, tilt, False


@step
def bound_completions(
    law: Law, block: Block, tails: Tails, branch: Branch, base: np.ndarray, start: int, now: int
) -> float:
    """The log of Chernoff's bound, summed over all patterns that begin so, on one beating the sent block."""
    x, notes = branch.errors, branch.notes[now]
    if block.first <= now <= block.last:
        output = 0.0
        for i in range(max(now - block.reach, start), now + 1):
            output += tails.whitened[now, i] * x[i]
            if i < block.first:
                notes[EDGE_GAIN] -= x[now] * block.gram[now, i] * x[i]
            else:
                notes[ENERGY] += x[now] * block.gram[now, i] * x[i] * (1 if i == now else 2)
        notes[DISTANCE] += output**2
        notes[OVERLAP] += output * branch.base[1, now]
    best = np.inf
    if tails.ends.size:
        errors = 2 * len(law.amplitudes) - 1
        digit = round(x[now] * (errors - 1) / 4) % errors
        notes[STATE] = state = (int(notes[STATE]) * errors + digit) % tails.ends.shape[3]
        best = -np.inf
        for ends in tails.ends:
            part = np.inf
            for k in range(len(ends)):
                known = tails.tilts[-1 - k] * notes[EDGE_GAIN] - tails.rates[-1 - k] * notes[ENERGY]
                part = min(part, known + ends[k, now, state])
            best = add_logs(best, part)
    # Until a wrong boundary on the left is out of reach, its gain is not known.
    for k in range(len(tails.tilts) if start >= block.first or now >= block.first + block.reach - 1 else 0):
        tilt = tails.tilts[k]
        value = tails.rests[k, now] - tails.rates[k] * notes[DISTANCE] + tilt * notes[EDGE_GAIN]
        # The base's tilt times a factor adds linear·factor + square·factor².
        linear = tilt * notes[OVERLAP] - base[0]
        square = base[2] / 2 + tilt**2 * branch.base[2, now] / (4 * tails.rates[k])
        best = min(best, value - (linear**2 / (4 * square) if linear < 0 < square else 0))
    # With ISI, the noise depends on whether the block allows the pattern.
    return best if law.isi.size else best + notes[LOG_ALLOWED]


@kernel
def sum_endings(
    block: Block, log_chances: np.ndarray, tilt: float, rate: float, past_edge: bool, ends: np.ndarray
) -> None:
    """Fill one table of `Tails.ends`, from the last position back. A state's digits are the latest errors.

    `log_chances[0, e]` is that of a symbol that allows the error e, and `log_chances[1, e]` in a boundary.
    """
    errors, states, gram = log_chances.shape[1], ends.shape[1], block.gram
    top, end = errors // 2, len(gram) - 1 if past_edge else block.last
    ends[end:, :] = 0.0
    for position in range(len(gram) - 1, -1, -1):
        if block.code_last < 0 and position < end + (not past_edge):
            # With no recent error the pattern is over, unless a code can hold it open.
            closed = 0.0 if position >= block.centre and not past_edge else -np.inf
        else:
            closed = np.nan
        ahead = position + 1
        inside = block.first <= ahead <= block.last
        for state in range(states if position < end else 0):
            pull, digits = 0.0, state
            for i in range(position, max(ahead - block.reach, 0) - 1, -1):
                searched = block.first <= i <= block.last
                weight = 2 * rate if inside and searched else tilt if inside or searched else 0.0
                pull += weight * gram[ahead, i] * ((digits + top) % errors - top)
                digits //= errors
            total = -np.inf
            for error in range(-top if inside else 0, top + 1):
                if error or ahead != block.centre:
                    exponent = -error * (pull + inside * rate * gram[ahead, ahead] * error) * (2 / top) ** 2
                    later = ends[ahead, (state * errors + error % errors) % states]
                    total = add_logs(total, exponent + log_chances[int(not inside), error] + later)
            # Rounded up, as the table has single precision.
            ends[position, state] = total + 2e-7 * abs(total) if total > -np.inf else total
        if closed == closed:
            ends[position, 0] = closed
