"""Random words and normals, from SFC64 (Doty-Humphrey's Small Fast Chaotic generator) run in lanes.

A generator's state is a uint64 array of shape (4, GENERATORS): SFC64's a, b, c and counter for each lane.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from mlmray._kernels.arrays import GENERATORS, LANES, ONE_BITS, Scratch
from mlmray._kernels.compiler import step
from mlmray._kernels.simd import WIDTH, convert, fma, load, reinterpret, sqrt, store

_PAIRS = LANES // 2
_PAIRS_AT_ONCE, _GENERATORS_AT_ONCE = min(WIDTH, _PAIRS), min(WIDTH // 2, GENERATORS)
_ROWS_AT_ONCE = 32  # They stay in the fastest cache between the passes.
_ROOT_HALF_BITS = 0x3F3504F3  # √½ as a float32
_SIGN_BIT = 0x80000000


def _fit(function: Any, degree: int, low: float, high: float) -> tuple[float, ...]:
    """The Chebyshev interpolant, lowest power first. Each below is exact to float32's rounding."""
    fitted = Chebyshev.interpolate(function, degree, [low, high]).convert(kind=Polynomial)
    return tuple(float(np.float32(coefficient)) for coefficient in fitted.coef)


# −log₂(1 + x)/x; and, in x², sin(x·π/2)/x and cos(x·π/2).
_LOG = _fit(lambda x: -np.log1p(x) / math.log(2) / x, 8, math.sqrt(0.5) - 1, math.sqrt(2) - 1)
_SIN = _fit(lambda square: np.sin(np.sqrt(square) * math.pi / 2) / np.sqrt(square), 3, 0, 0.25)
_COS = _fit(lambda square: np.cos(np.sqrt(square) * math.pi / 2), 3, 0, 0.25)


@step
def fill_words(state: np.ndarray, words: np.ndarray, count: int) -> None:
    """Write `count` random words, rounded up to a multiple of GENERATORS."""
    for first in range(0, GENERATORS, _GENERATORS_AT_ONCE):
        a = load(state, first, _GENERATORS_AT_ONCE)
        b = load(state, first + GENERATORS, _GENERATORS_AT_ONCE)
        c = load(state, first + 2 * GENERATORS, _GENERATORS_AT_ONCE)
        counter = load(state, first + 3 * GENERATORS, _GENERATORS_AT_ONCE)
        for offset in range(0, count, GENERATORS):
            word = a + b + counter
            a, b, c, counter = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word, counter + 1
            store(words, first + offset, word)
        store(state, first, a)
        store(state, first + GENERATORS, b)
        store(state, first + 2 * GENERATORS, c)
        store(state, first + 3 * GENERATORS, counter)


@step
def _cubic(x: Any, c: Any) -> Any:
    return fma(fma(fma(x, c[3], c[2]), x, c[1]), x, c[0])


@step
def box_muller(words: np.ndarray, work: np.ndarray, start: int, rows: int, deviation: float) -> None:
    """Turn rows of 32-bit words into rows of `work`, from the offset `start`, with few multiplications.

    From the top, a word in a row's first half has a sign and 31 bits of the radius. Its partner in the second
    has the other sign, 8 more bits of the radius, and 23 of an angle within one quadrant. One pass would be
    a long chain of steps that each wait for the last, so there are three.
    """
    for row in range(0, rows * LANES, LANES):
        for at in range(row, row + _PAIRS, _PAIRS_AT_ONCE):
            high, low = load(words, at, _PAIRS_AT_ONCE), load(words, at + _PAIRS, _PAIRS_AT_ONCE)
            fraction = reinterpret(((low >> 8) & 0x7F8000) | (ONE_BITS | 0x4000), np.float32) - 1.0
            scaled_uniform = convert(high & 0x7FFFFFFF, np.float32) + fraction
            # uniform = (1 + x) / 2^depth, with 1 + x between √½ and √2.
            shifted = reinterpret(scaled_uniform, np.uint32) + (ONE_BITS - _ROOT_HALF_BITS)
            store(work, start + at, reinterpret((shifted & 0x7FFFFF) + _ROOT_HALF_BITS, np.float32) - 1.0)
            store(work, start + at + _PAIRS, convert((127 + 31) - (shifted >> 23), np.float32))

    for at in range(start, start + rows * LANES, LANES):
        x, depth = (
            convert(load(work, at, _PAIRS), np.float32),
            convert(load(work, at + _PAIRS, _PAIRS), np.float32),
        )
        ratio = fma(fma(fma(fma(x, _LOG[8], _LOG[7]), x, _LOG[6]), x, _LOG[5]), x, _LOG[4])
        ratio = fma(fma(fma(fma(ratio, x, _LOG[3]), x, _LOG[2]), x, _LOG[1]), x, _LOG[0])
        store(work, at, fma(ratio, x, depth))

    scale = deviation * math.sqrt(math.log(2))
    for row in range(0, rows * LANES, LANES):
        for at in range(row, row + _PAIRS, _PAIRS_AT_ONCE):
            high, low = load(words, at, _PAIRS_AT_ONCE), load(words, at + _PAIRS, _PAIRS_AT_ONCE)
            radius_over_root_2 = sqrt(convert(load(work, start + at, _PAIRS_AT_ONCE), np.float32)) * scale
            # The angle is measured from the quadrant's diagonal.
            angle = reinterpret((low & 0x7FFFFF) | ONE_BITS, np.float32) - 1.5
            square = angle * angle
            sine, cosine = angle * _cubic(square, _SIN), _cubic(square, _COS)
            first = reinterpret((cosine - sine) * radius_over_root_2, np.uint32) ^ (high & _SIGN_BIT)
            second = reinterpret((cosine + sine) * radius_over_root_2, np.uint32) ^ (low & _SIGN_BIT)
            store(work, start + at, reinterpret(first, np.float32))
            store(work, start + at + _PAIRS, reinterpret(second, np.float32))


@step
def fill_normals(state: np.ndarray, scratch: Scratch, start: int, rows: int, deviation: float) -> None:
    """Fill `rows` rows of the work array, from the offset `start`, with independent N(0, deviation²)."""
    for done in range(0, rows, _ROWS_AT_ONCE):
        count = min(_ROWS_AT_ONCE, rows - done)
        fill_words(state, scratch.words, count * _PAIRS)
        box_muller(scratch.half_words, scratch.work, start + done * LANES, count, deviation)
