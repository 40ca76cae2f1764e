"""The keys for codewords, and whether the rest of a sweep goes with them."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from mlmray._model.fec import NAMED_FEC, ReedSolomon, fec_named
from mlmray._model.noise import Autocorrelation, CovarianceMatrix
from mlmray._model.sweep import Sweep
from mlmray._spec import limits
from mlmray._spec.messages import fold, refusal, show
from mlmray._spec.values import integer, plain

_EXAMPLE = 'fec = "KP4"'
_TOLERANCE = 1e-10


def _is_word(value: Any, word: str) -> bool:
    return isinstance(value := plain(value), str) and fold(value) == word


def is_endless(m: Any) -> bool:
    """JSON has no inf, so the text stands for it."""
    return _is_word(m, "inf") or (isinstance(m := plain(m), float) and m == math.inf)


def settle_keys(given: dict[str, Any]) -> bool:
    """Whether [model] has a code. Refuses the keys that need one, or that do not go with one."""
    if _is_word(given.get("fec"), "none"):
        del given["fec"]
    for key in ("times", "code", "code_aware") if "fec" in given else ():
        if key in given:
            reason = (
                "counts errors over a whole codeword" if key == "times" else "sends uniformly random data"
            )
            raise refusal(f"[model] {key}", f"does not go with fec, which {reason}; remove one of them")
    for key in () if "fec" in given else ("interleave", "precoding"):
        if key in given:
            raise refusal(
                f"[model] {key}", f"works only with a code; add one such as {_EXAMPLE}, or remove it"
            )
    return "fec" in given


def read_fec(value: Any, where: str) -> tuple[str, ReedSolomon]:
    if _is_word(value, "none"):
        raise refusal(where, '"none" reports other variables than a code does; give it a sweep of its own')
    name = fold(value) if isinstance(value := plain(value), str) else ""
    code = fec_named(name)
    if code is None:
        raise refusal(
            where,
            f'must be "KP4", "KR4", or "rs(n,k,b)" for n symbols of b bits with k of data, not {show(value)}',
        )
    n, k, b = code.n, code.k, code.b
    label = name.upper() if name.upper() in NAMED_FEC else f"rs({n},{k},{b})"
    fault = ""
    if not 2 <= b <= limits.MAX_FEC_SYMBOL_BITS:
        fault = f"the bits of a symbol, b, must be from 2 to {limits.MAX_FEC_SYMBOL_BITS}"
    elif not 1 <= k < n:
        fault = "k must be at least 1 and less than n; the length comes first, as in rs(544,514,10)"
    elif n >= 2**b:
        fault = f"n can be at most 2^b - 1 = {2**b - 1:,}; shorten it, or use b = {n.bit_length()} or more"
    elif n * b > limits.MAX_CODEWORD_BITS:
        fault = f"a codeword has {n * b:,} bits, and the limit is {limits.MAX_CODEWORD_BITS:,}; shorten it"
    elif code.t > limits.MAX_CORRECTED:
        fault = f"{code.t:,} symbols are corrected, and the limit is {limits.MAX_CORRECTED:,}; raise k"
    if fault:
        raise refusal(where, f"in {label}, {fault}")
    return label, code


def read_interleave(value: Any, where: str) -> tuple[int, int]:
    ways = integer(value, where, 1, limits.MAX_INTERLEAVE)
    return ways, ways


def read_m(has_fec: bool, value: Any, where: str) -> tuple[float, float]:
    if is_endless(value) and not has_fec:
        raise refusal(where, f"must be a finite number, unless there is a code such as {_EXAMPLE}")
    m = math.inf if is_endless(value) else integer(value, where, 0, limits.MAX_M)
    return m, m


def check_frames(sweep: Sweep) -> None:
    codes, modulations, noises = sweep.axis("fec"), sweep.axis("levels"), sweep.axis("noise")
    for label, code in zip(codes.labels, codes.values, strict=True):
        for modulation, levels in zip(modulations.labels, modulations.values, strict=True):
            if code.b % (bits := levels.bit_length() - 1):
                raise refusal(
                    "[model] fec",
                    f"{label} has symbols of {code.b} bits, and {modulation} sends {bits} at a time; "
                    f"use a code whose b is a multiple of {bits}, or another modulation",
                )
    for name, noise in zip(noises.labels, noises.values, strict=True):
        if isinstance(noise.background, CovarianceMatrix):
            raise refusal(
                f"[noises.{name}] covariance",
                "fec needs stationary noise; describe it by autocorrelation or ar",
            )
        if not isinstance(noise.background, Autocorrelation):
            continue
        if (least := _least_density(noise.background)) < -_TOLERANCE:
            if noises.key == "rho":
                raise refusal(
                    "[model] rho",
                    f"{show(name)} is no covariance for the endless stream that fec needs; keep rho from "
                    "-0.5 to 0.5, or define a noise with ar for stronger correlation",
                )
            raise refusal(
                f"[noises.{name}] autocorrelation",
                "is not positive semi-definite on the endless stream that fec needs; multiply the lags after "
                f"the first by {show(math.floor(1e4 / (1 - least)) / 1e4)} or less, "
                "or give the later lags too",
            )


def _least_density(noise: Autocorrelation) -> float:
    """The spectrum is a Chebyshev series in cos ω, and least at an end or where its slope is 0."""
    spectrum = (2 * Chebyshev(noise.lags) - 1).trim(_TOLERANCE / 1000)
    return float(spectrum(np.append(np.clip(spectrum.deriv().roots().real, -1, 1), [-1, 1])).min())
