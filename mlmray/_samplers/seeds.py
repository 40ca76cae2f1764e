"""A batch's random stream, which depends on the seed, the point's physics and its first draw alone."""

from __future__ import annotations

import numpy as np

from mlmray._kernels.arrays import GENERATORS
from mlmray._model.point import Point

# Box–Muller's radius comes from 39 bits, which ends the normal at 7.4σ. Only the last of those 2^39
# steps departs from the true law, so a draw with k pairs of normals does with a chance of at most k·2^−39.
CUT_OFF_MASS = 2.0**-39


def cut_off_slack(point: Point) -> float:
    """The chance that the normals' cut-off touches a draw, from a bound on how many pairs it uses."""
    samples = 2 * (point.m + point.memory) + 1 + len(point.noise.jitter_pulse)
    samples += len(point.equalizer or ()) if point.noise.jitter_share else 0
    return CUT_OFF_MASS * len(point.times) * samples * (2 if point.noise.jitter_share else 1)


def batch_generator(seed: int, point: Point, stream: int, start: int) -> np.random.Generator:
    numbers = (seed, stream, start)
    entropy = bytes.fromhex(point.key) + b"".join(number.to_bytes(8, "little") for number in numbers)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(np.frombuffer(entropy, "<u4"))))


def lane_states(rng: np.random.Generator) -> np.ndarray:
    """Fresh states for the kernel's generators, with 256 random bits each."""
    return rng.bit_generator.random_raw((4, GENERATORS))
