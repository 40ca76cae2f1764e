"""An event's share of Z, and the law of the symbols under its tilt."""

from __future__ import annotations

import math

import numpy as np

from mlmray._kernels.compiler import routine
from mlmray._kernels.event_arrays import Events, Law, Tilted

# The most deviations by which a tilt may shift the noise, and the most that one symbol may add to it.
LARGEST_SHIFT = 45.0
_LARGEST_STEP = 150.0


@routine
def load_event(law: Law, events: Events, event: int, tilted: Tilted) -> float:
    """Fill in the levels, pulls and jitters, and return the variance that the background adds."""
    tilted.levels[:] = 255
    for entry in range(events.ends[event, 0], events.ends[event + 1, 0]):
        tilted.levels[events.symbols[entry]] &= events.levels[entry]
    tilted.pulls[:] = 0.0
    tilted.jitters[:] = 0.0
    variance, begin, end = 0.0, events.ends[event, 1], events.ends[event + 1, 1]
    for entry in range(begin, end):
        row, weight = events.rows[entry], events.weights[entry]
        for i in range(law.isi.shape[1]):
            tilted.pulls[i] += weight * law.isi[row, i]
        for i in range(law.jitter.shape[1]):
            tilted.jitters[i] += weight * law.jitter[row, i]
        for other in range(begin, end):
            variance += weight * events.weights[other] * law.background[row, events.rows[other]]
    return max(variance, 0.0)


@routine
def log_moment(law: Law, tilted: Tilted, factor: float) -> float:
    """log E [the block allows the event]·exp(factor·ISI + factor²·jitter variance / 2), backwards along
    the chain. It leaves the moves' shares."""
    later, gains, amplitudes, states = tilted.later, tilted.gains, law.amplitudes, law.states
    later[:] = 1.0
    total, product, now = 0.0, 1.0, 0
    for i in range(len(tilted.levels) - 1, -1, -1):
        pull, jitter, levels = (
            factor * tilted.pulls[i],
            0.5 * (factor * tilted.jitters[i]) ** 2,
            tilted.levels[i],
        )
        gain = ratio = 1.0
        if pull:
            gain, ratio = math.exp(-pull), math.exp(pull * (amplitudes[1] - amplitudes[0]))
        for level in range(len(amplitudes)):
            gains[level] = gain * (levels >> level & 1)
            gain *= ratio
        at_transition, top = math.exp(jitter) if jitter else 1.0, 0.0
        for state in range(states):
            share = 0.0
            for move in range(law.starts[i * states + state], law.starts[i * states + state + 1]):
                term = law.chances[move] * gains[law.moves[move, 1]] * later[now, law.moves[move, 0]]
                share += term * at_transition if law.moves[move, 2] else term
                tilted.shares[move] = share
            later[1 - now, state], top = share, max(top, share)
        if not top:
            return -np.inf
        now, product = 1 - now, product * top
        for state in range(states):
            if later[now, state]:  # It must not underflow: an earlier symbol may force this state.
                later[now, state] = max(later[now, state] / top, 1e-150)
        if not 1e-40 < product < 1e40:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@routine
def best_factor(
    law: Law, tilted: Tilted, variance: float, threshold: float, enough: float
) -> tuple[float, float, int]:
    """The factor on a loaded event's tilt that makes its share least, or less than exp(enough); the log of
    that share; and how many were tried. The log is convex in the factor."""
    spread, step = variance, 1e-300
    for i in range(len(tilted.levels)):
        spread += tilted.jitters[i] ** 2
        step = max(step, 2 * abs(tilted.pulls[i]), abs(tilted.jitters[i]) * math.sqrt(_LARGEST_STEP / 2))
    largest = min(LARGEST_SHIFT / math.sqrt(max(spread, 1e-300)), _LARGEST_STEP / step, 1e15)
    low, low_value, high, high_value = 0.0, np.inf, np.inf, np.inf
    best, value, trial = -1.0, np.inf, min(1.0, largest)
    for tries in range(1, 64):
        found = log_moment(law, tilted, trial) + trial * (trial * variance / 2 - threshold)
        if found < value:
            if best >= 0 and trial > best:
                low, low_value = best, value
            elif best >= 0:
                high, high_value = best, value
            best, value = trial, found
        elif trial > best:
            high, high_value = trial, found
        else:
            low, low_value = trial, found
        if value < enough or not (law.isi.size or law.jitter.size) or not threshold:
            return best, value, tries
        if high == np.inf and best < largest:
            trial = min(1.6 * best, largest)
        elif low_value == np.inf:
            trial = best / 1.6 if best > 0.02 else 0.0
        elif high < np.inf:
            # By convexity, nothing in between is lower than the chords' extensions.
            left, right = best - low, high - best
            if max((low_value - value) * right / left, (high_value - value) * left / right) < 0.5:
                return best, value, tries
            trial = best - 0.4 * left if left > right else best + 0.4 * right
        if trial == best or not best:
            return best, value, tries
        if best == largest and low_value < np.inf:
            return best, value, tries
    return best, value, 64
