"""Seeded random points, of every kind."""

import numpy as np

from mlmray._model.code import UNCODED, Code
from mlmray._model.noise import Autocorrelation, Autoregression, CovarianceMatrix, Noise
from mlmray._model.point import Point

CODES = (Code.rll(1, None), Code.rll(2, None), Code.rll(0, 2), Code.rll(2, 4), Code.mtr(1), Code.mtr(2))


def random_point(rng, *, max_memory=3, max_m=3, max_instants=3, boundaries=("ones", "free", "known")):
    memory, m = int(rng.integers(max_memory + 1)), int(rng.integers(max_m + 1))
    # Whole-number taps are the ones that give ties.
    taps = rng.normal(size=memory + 1) if rng.random() < 0.6 else rng.choice([-1.0, 1.0, 2.0], memory + 1)
    times = np.cumsum(rng.integers(1, 2 * m + 4, size=rng.integers(1, max_instants + 1))) - 3
    return Point(
        taps=tuple(taps.tolist()),
        snr_db=float(rng.uniform(0, 10)),
        m=m,
        noise=_random_noise(rng, int(times[0]) - m, int(times[-1]) + m + memory),
        code=CODES[rng.integers(len(CODES))] if rng.random() < 0.5 else UNCODED,
        code_aware=bool(rng.random() < 0.75),
        times=tuple(times.tolist()),
        boundary=boundaries[rng.integers(len(boundaries))],
    )


def _random_noise(rng, first, last):
    size = last - first + 1
    factor = rng.normal(size=(size, rng.integers(1, size + 2)))
    pulse = tuple(rng.normal(size=rng.integers(1, 5)).tolist())
    kinds = (
        Noise(),
        Noise(Autocorrelation.of((1.0, float(rng.uniform(-0.5, 0.5))))),
        Noise(Autoregression((float(rng.uniform(-0.6, 0.6)), 0.2))),
        Noise(CovarianceMatrix.of(factor @ factor.T, first)),
        Noise(Autoregression((0.4,)), 0.7, pulse),
        Noise(jitter_share=1.0, jitter_pulse=pulse),
    )
    return kinds[rng.integers(len(kinds))]
