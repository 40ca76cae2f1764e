"""Random words and normals, from SFC64 (Doty-Humphrey's Small Fast Chaotic generator) run in lanes.

A generator's state is a uint64 array of shape (4, GENERATORS): SFC64's a, b, c and counter for each lane.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mlmray._estimate.kernels.compiler import step
from mlmray._estimate.kernels.simd import convert, fma, load, maximum, reinterpret, sqrt, store
from mlmray._estimate.tables import GENERATORS, LANES

_ROOT_HALF_BITS = 0x3F3504F3  # √½ as a float32
_MINUS_TWO_LN_2 = -2 * math.log(2)

# Chebyshev interpolants, lowest power first. Each is exact to float32's rounding on its interval.
_Chebyshev = np.polynomial.Chebyshev


def _fit(function: Any, degree: int, low: float, high: float) -> tuple[float, ...]:
    fitted = _Chebyshev.interpolate(function, degree, [low, high]).convert(kind=np.polynomial.Polynomial)
    return tuple(float(np.float32(coefficient)) for coefficient in fitted.coef)


_LOG = _fit(lambda x: -2 * np.log1p(x) / x, 8, math.sqrt(0.5) - 1, math.sqrt(2) - 1)
_SIN = _fit(lambda square: np.sin(np.sqrt(square)) / np.sqrt(square), 4, 0, (math.pi / 2) ** 2)
_COS = _fit(lambda square: np.cos(np.sqrt(square)), 4, 0, (math.pi / 2) ** 2)


@step
def _read(state: np.ndarray) -> Any:
    a, b = load(state, 0, GENERATORS), load(state, GENERATORS, GENERATORS)
    return a, b, load(state, 2 * GENERATORS, GENERATORS), load(state, 3 * GENERATORS, GENERATORS)


@step
def _write(state: np.ndarray, a: Any, b: Any, c: Any, counter: Any) -> None:
    store(state, 0, a)
    store(state, GENERATORS, b)
    store(state, 2 * GENERATORS, c)
    store(state, 3 * GENERATORS, counter)


@step
def _advance(a: Any, b: Any, c: Any, counter: Any) -> Any:
    word = a + b + counter
    return word, b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word, counter + 1


@step
def fill_words(state: np.ndarray, words: np.ndarray, count: int) -> None:
    """Write `count` random words, rounded up to a multiple of GENERATORS."""
    a, b, c, counter = _read(state)
    for offset in range(0, count, GENERATORS):
        word, a, b, c, counter = _advance(a, b, c, counter)
        store(words, offset, word)
    _write(state, a, b, c, counter)


@step
def _quartic(x: Any, c: Any) -> Any:
    return fma(fma(fma(fma(x, c[4], c[3]), x, c[2]), x, c[1]), x, c[0])


@step
def normal_pair(word: Any, deviation: float) -> Any:
    """Box–Muller: the top 39 bits of each word give a radius, the next 24 an angle, the last a sign."""
    high = convert(convert(word >> 33, np.uint32), np.float32)
    middle = convert(convert(word >> 25, np.uint32) & 0xFF, np.float32)
    uniform = fma(high, 2.0**-31, fma(middle, 2.0**-39, 2.0**-40))

    # uniform = 2^exponent · (1 + x), with 1 + x between √½ and √2.
    shifted = reinterpret(uniform, np.uint32) + (0x3F800000 - _ROOT_HALF_BITS)
    exponent = convert((shifted >> 23) - 127, np.float32)
    x = reinterpret((shifted & 0x7FFFFF) + _ROOT_HALF_BITS, np.float32) - 1.0
    upper = fma(fma(fma(x, _LOG[8], _LOG[7]), x, _LOG[6]), x, _LOG[5])
    square = x * x
    log_ratio = fma(upper * x, square * square, _quartic(x, _LOG))
    radius = sqrt(maximum(fma(log_ratio, x, exponent * _MINUS_TWO_LN_2), 0.0)) * deviation

    # The angle covers half a turn, and the sign the other half.
    low = convert(word, np.uint32)
    angle = convert((low << 7) | 0x80, np.float32) * (math.pi * 2.0**-32)
    signed = reinterpret(reinterpret(radius, np.uint32) ^ (low << 31), np.float32)
    square = angle * angle
    return signed * _quartic(square, _COS), signed * angle * _quartic(square, _SIN)


@step
def fill_normals(state: np.ndarray, work: np.ndarray, start: int, rows: int, deviation: float) -> None:
    """Fill `rows` rows of `work`, from the flat offset `start`, with independent N(0, deviation²)."""
    a, b, c, counter = _read(state)
    for offset in range(start, start + rows * LANES, 2 * GENERATORS):
        word, a, b, c, counter = _advance(a, b, c, counter)
        first, second = normal_pair(word, deviation)
        store(work, offset, first)
        store(work, offset + GENERATORS, second)
    _write(state, a, b, c, counter)
