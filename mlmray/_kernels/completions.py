"""A bound on all the ways to complete an error pattern."""

from __future__ import annotations

import math

import numpy as np

from mlmray._kernels.compiler import kernel, step
from mlmray._kernels.event_arrays import (
    DISTANCE,
    EDGE_GAIN,
    LOG_ALLOWED,
    OVERLAP,
    OWNER,
    STATE,
    THRESHOLD,
    VARIANCE,
    Block,
    Branch,
    Law,
    Tails,
)
from mlmray._kernels.event_tests import may_cut


@step
def add_logs(a: float, b: float) -> float:
    """No less than log(exp(a) + exp(b))."""
    high, low = max(a, b), min(a, b)
    return high if low == -np.inf else high + (math.log1p(math.exp(low - high)) if high - low < 7 else 1e-3)


@step
def tail_over_chernoff(law: Law, exponent: float) -> float:
    """The log of the most that a test's chance can be, over a Chernoff bound of exp(−exponent) or less."""
    return min(law.log_tail_excess - math.log(4 * math.pi * exponent) / 2, 0.0) if exponent > 1 else 0.0


@step
def _best_cut(block: Block, tails: Tails, branch: Branch, start: int, now: int) -> float:
    """The winner beats the candidate that has the sent symbols from some cut on. That test is summed over the
    completions by `Tails.ends`, together with a factor times the test that the pattern has so far."""
    x, notes, gram, reach = branch.errors, branch.notes[now], block.gram, block.reach
    shifts, state, begin = branch.shifts[int(notes[OWNER])], np.uintp(notes[STATE]), max(start, block.first)
    # Of the errors past the cut: their test's threshold and variance, and its most covariance with the other.
    threshold = variance = covariance = 0.0
    for position in range(max(now + 1, begin), block.last + 1):
        covariance += 2 * abs(shifts[block.rows[position]])
    best, most = np.inf, -np.inf
    for cut in range(max(now + 1, begin), begin - 1, -1):
        if cut <= now and x[cut]:
            pull, spread = gram[cut, cut] * x[cut] / 2, tails.banded[cut, cut] * x[cut]
            for i in range(max(cut - reach, start), cut):
                pull += gram[cut, i] * x[i]
            for i in range(cut + 1, min(cut + reach, now) + 1):
                spread += 2 * tails.banded[cut, i] * x[i]
            threshold, variance = threshold + x[cut] * pull, variance + x[cut] * spread
            covariance += x[cut] * shifts[block.rows[cut]]
        # An earlier cut is worth trying only if it makes a stronger test.
        strength = threshold - tails.tilts[-2] * variance / 2
        if cut > begin and (cut > now - reach + 1 or not x[cut - 1] or strength <= most):
            continue
        if cut > begin and not may_cut(block, branch, cut, now):
            continue
        most = strength
        total = -np.inf
        for kind in range(len(tails.ends)):
            part = np.inf
            for k in range(tails.ends.shape[1]):
                tilt = tails.tilts[-1 - k]
                linear = tilt * covariance - notes[THRESHOLD]
                factor = min(max(-linear / notes[VARIANCE], 0.0), 2.0)
                known = tilt * (tilt * variance / 2 - threshold)
                known += factor * (linear + factor * notes[VARIANCE] / 2)
                part = min(part, known + tails.ends[kind, k, now, state])
            total = add_logs(total, part) if part < best else np.inf
            if total >= best:
                break
        best = min(best, total)
    return best


@step
def bound_completions(law: Law, block: Block, tails: Tails, branch: Branch, start: int, now: int) -> float:
    """The log of a bound on the winner's pattern beginning so, summed over its completions. Targets that
    are too long for `Tails.ends` have only the test against the sent block, in white noise at its worst."""
    x, notes = branch.errors, branch.notes[now]
    if block.first <= now <= block.last:
        output = 0.0
        for i in range(max(now - block.reach, start), now + 1):
            output += tails.whitened[now, i] * x[i]
            if i < block.first:
                notes[EDGE_GAIN] -= x[now] * block.gram[now, i] * x[i]
        notes[DISTANCE] += output**2
        notes[OVERLAP] += output * branch.base[0, now]
    best = np.inf
    if tails.ends.size and now <= block.last:
        errors, digit = 2 * len(law.amplitudes) - 1, round(x[now] * (len(law.amplitudes) - 1) / 2)
        state = int(notes[STATE]) * errors + digit + errors * (digit < 0)
        notes[STATE] = np.uint32(state) % np.uint32(tails.ends.shape[3])
        best = _best_cut(block, tails, branch, start, now)
    # Until a wrong boundary on the left is out of reach, its gain is not known.
    for k in range(len(tails.tilts) if start >= block.first or now >= block.first + block.reach - 1 else 0):
        tilt = tails.tilts[k]
        value = tails.rests[k, now] - tails.rates[k] * notes[DISTANCE] + tilt * notes[EDGE_GAIN]
        # The base's tilt times a factor adds linear·factor + square·factor².
        linear = tilt * notes[OVERLAP] - branch.notes[-1, THRESHOLD]
        square = branch.notes[-1, VARIANCE] / 2 + tilt**2 * branch.base[1, now] / (4 * tails.rates[k])
        best = min(best, value - (linear**2 / (4 * square) if linear < 0 < square else 0))
    # No one completion is rarer for its symbols than this, so that the rest is its test's.
    rarest = (len(x) - 1 - now) * law.log_levels
    best += tail_over_chernoff(law, -best - rarest)
    # With ISI, the noise depends on whether the block allows the pattern.
    return best if law.isi.size else best + notes[LOG_ALLOWED]


@kernel
def sum_endings(
    block: Block, log_chances: np.ndarray, tilt: float, banded: np.ndarray, past_edge: bool, ends: np.ndarray
) -> None:
    """Fill one table of `Tails.ends`, from the last position back. A state's digits are the latest errors.

    `log_chances[0, e]` is that of a symbol that allows the error e, and `log_chances[1, e]` in a boundary.
    """
    errors, states, gram = log_chances.shape[1], ends.shape[1], block.gram
    top, end = errors // 2, len(gram) - 1 if past_edge else block.last
    ends[end:, :] = 0.0
    for position in range(len(gram) - 1, -1, -1):
        may_rejoin = block.joined_by < position < block.centre
        if block.code_last < 0 and position < end + (not past_edge) and not may_rejoin:
            # With no recent error the pattern is over, unless a code can hold it open.
            closed = 0.0 if position >= block.centre and not past_edge else -np.inf
        else:
            closed = np.nan
        ahead = position + 1
        inside = block.first <= ahead <= block.last
        own = inside * (tilt * gram[ahead, ahead] - tilt**2 * banded[ahead, ahead]) / 2
        for state in range(states if position < end else 0):
            pull, digits = 0.0, state
            for i in range(position, max(ahead - block.reach, 0) - 1, -1):
                weight = tilt * gram[ahead, i] * (inside or block.first <= i <= block.last)
                pull += (weight - tilt**2 * banded[ahead, i]) * ((digits + top) % errors - top)
                digits //= errors
            total = -np.inf
            for error in range(-top if inside else 0, top + 1):
                if error or ahead != block.centre:
                    exponent = -error * (pull + own * error) * (2 / top) ** 2
                    later = ends[ahead, (state * errors + error % errors) % states]
                    total = add_logs(total, exponent + log_chances[int(not inside), error] + later)
            # Rounded up, as the table has single precision.
            ends[position, state] = total + 2e-7 * abs(total) if total > -np.inf else total
        if closed == closed:
            ends[position, 0] = closed
