"""Seeded random points, of every kind."""

from dataclasses import replace

import numpy as np

from mlmray._model.code import UNCODED, Code
from mlmray._model.noise import Autocorrelation, Autoregression, CovarianceMatrix, Noise
from mlmray._model.point import Point
from mlmray._model.receiver import Gpr, Mmse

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


def random_link(
    rng, *, levels=(2, 2, 4, 8), max_instants=3, boundaries=("ones", "free", "known"), max_candidates=2**12
):
    """Any modulation and receiver. Exhaustive search lists at most `max_candidates` blocks for it."""
    count, boundary = int(rng.choice(levels)), boundaries[rng.integers(len(boundaries))]
    shapes = [
        (m, memory)
        for m in range(4)
        for memory in range(4)
        if count ** (2 * m + 1 + 2 * memory * (boundary == "free")) <= max_candidates and count**memory <= 64
    ]
    m, memory = shapes[rng.integers(len(shapes))]
    # Taps in quarters are the ones that give ties.
    tail = rng.normal(size=memory) if rng.random() < 0.6 else rng.choice([-1.0, 0.5, 0.75, 1.0], memory)
    taps = np.array([1.0, *tail]) * rng.choice([1.0, 1.0, -0.5, 3.0])
    spread = np.pad(taps, (rng.integers(3), rng.integers(8)))
    spread += 0.15 / count * taps[0] * rng.normal(size=len(spread))
    taps, spread, length = tuple(taps.tolist()), tuple(spread.tolist()), int(rng.integers(1, 7))
    given = tuple(np.roll([1.0, *rng.normal(scale=0.3 / count, size=length - 1)], length // 2).tolist())
    designed = Mmse(length, int(rng.integers(length)) if rng.random() < 0.5 else None)
    channel, equalizer, target = (
        (taps, None, None),
        (taps, given, None),
        (taps, designed, None),
        (spread, None, taps),
        (spread, None, Gpr(memory + 1)),
        (spread, given, taps),
        (spread, given, Gpr(memory + 1)),
        (spread, designed, taps),
        (spread, designed, Gpr(memory + 1)),
    )[rng.integers(9)]
    times = np.cumsum(rng.integers(1, 2 * m + 12, size=rng.integers(1, max_instants + 1))) - 3
    backgrounds = (
        Autocorrelation(),
        Autocorrelation.of((1.0, float(rng.uniform(-0.5, 0.5)))),
        Autoregression((float(rng.uniform(-0.6, 0.6)), 0.2)),
    )
    point = Point(
        taps=channel,
        snr_db=float(rng.uniform(0, 10) + 20 * np.log10(count / 2)),
        m=m,
        noise=Noise(backgrounds[rng.integers(3)]),
        times=tuple(times.tolist()),
        boundary=boundary,
        levels=count,
        target=target,
        equalizer=equalizer,
    )
    if count == 2 and rng.random() < 0.5:
        share, pulse = float(rng.choice([0.3, 0.8, 1.0])), tuple(rng.normal(size=rng.integers(1, 5)).tolist())
        point = replace(point, noise=Noise(point.noise.background, share, pulse))
    if count == 2 and rng.random() < 0.5:
        point = replace(point, code=CODES[rng.integers(len(CODES))], code_aware=bool(rng.random() < 0.75))
    return point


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
