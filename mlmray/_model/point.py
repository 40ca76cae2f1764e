"""One combination of a sweep's parameters."""

from __future__ import annotations

import hashlib
import json
import math
from dataclasses import asdict, astuple, dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from mlmray._model.channel import Taps
from mlmray._model.code import UNCODED, Code
from mlmray._model.fec import ReedSolomon
from mlmray._model.noise import WHITE, Noise
from mlmray._model.receiver import Gpr, Mmse, Receiver, design, residual

Boundary = Literal["ones", "free", "known"]


@dataclass(frozen=True)
class Point:
    """A channel, its noise and inputs, and the detector that watches it at `times`.

    At instant t the detector sees the outputs t−m … t+m+memory and searches the symbols t−m … t+m, its
    window. `boundary` says what it assumes for the `memory` symbols on either side. Window and boundary
    together are a block.

    `taps` is the channel. The detector believes in `receiver.target`, and sees the equaliser's output
    `receiver.delay` later. Without `target` it believes in the channel.

    With `fec`, `interleave` codewords make a frame. A `whole_frame` detector searches all of it at once,
    and has no use for `m` and `boundary`.
    """

    taps: Taps
    snr_db: float
    m: int
    noise: Noise = WHITE
    code: Code = UNCODED
    code_aware: bool = True
    times: tuple[int, ...] = (0,)
    boundary: Boundary = "ones"
    levels: int = 2
    target: Taps | Gpr | None = None
    equalizer: Taps | Mmse | None = None
    fec: ReedSolomon | None = None
    interleave: int = 1
    precoding: bool = False
    whole_frame: bool = False
    # Set by `with_noise_rms` alone. `replace` drops it, so it can never contradict `snr_db`.
    noise_rms: float | None = field(default=None, init=False)

    def with_noise_rms(self, noise_rms: float) -> Point:
        """The point with exactly this σ, and the `snr_db` that goes with it."""
        point = replace(self, snr_db=10 * math.log10(self.signal_power) - 20 * math.log10(noise_rms))
        object.__setattr__(point, "noise_rms", noise_rms)
        return point

    @property
    def amplitudes(self) -> np.ndarray:
        """The symbol's levels, from −1 to +1."""
        return np.arange(1 - self.levels, self.levels, 2) / (self.levels - 1)

    @property
    def symbol_power(self) -> float:
        """E[a²]."""
        return (self.levels + 1) / (3 * (self.levels - 1))

    @cached_property
    def signal_power(self) -> float:
        """E[a²]·Σh², which the SNR compares with σ²."""
        return self.symbol_power * sum(tap * tap for tap in self.taps)

    @property
    def sigma2(self) -> float:
        """The largest noise variance (σ²), at the equaliser's input."""
        return self.signal_power / 10 ** (self.snr_db / 10) if self.noise_rms is None else self.noise_rms**2

    @property
    def has_receiver(self) -> bool:
        return self.target is not None or self.equalizer is not None

    @property
    def memory(self) -> int:
        """The target's memory (ℓ)."""
        return len(self.target or self.taps) - 1

    @cached_property
    def receiver(self) -> Receiver:
        if not self.has_receiver:
            return Receiver((1.0,), self.taps, 0, self.sigma2)
        equalizer, target = self.equalizer or (1.0,), self.target or self.taps
        return design(self.taps, equalizer, target, self.noise, self.sigma2, self.code, self.symbol_power)

    @property
    def residual(self) -> np.ndarray:
        """The ISI that the target leaves unexplained: entry i multiplies a(t + delay − i) in y(t + delay)."""
        return residual(self.taps, self.receiver.equalizer, self.receiver.target, self.receiver.delay)

    @property
    def metric_variance(self) -> float:
        """The s in L = (a difference of squared distances) / 2s."""
        return self.receiver.mse

    @property
    def searched_code(self) -> Code:
        """The constraint that the detector puts on the symbols of its window."""
        return self.code if self.code_aware else UNCODED

    @property
    def sample_times(self) -> np.ndarray:
        """The times of all channel outputs that some window sees, in order."""
        return np.unique(np.add.outer(self.times, np.arange(-self.m, self.m + self.memory + 1)))

    @cached_property
    def key(self) -> str:
        """A digest of all that affects the answer, and of no label. It seeds the point's random streams
        and names its checkpoints, so it is part of the store's format."""
        physics = [
            _identity(self.taps),
            float(self.snr_db) + 0.0 if self.noise_rms is None else {"noise_rms": float(self.noise_rms)},
            self.m,
            self.noise.identity(),
            self.code.successors,
            self.searched_code.successors,
            self.times,
            self.boundary,
        ]
        # Each is left out at its default, so that a new field changes no older key. A receiver counts as
        # it was asked for, since the last bits of a design depend on the machine.
        link = {
            "levels": None if self.levels == 2 else self.levels,
            "target": _identity(self.target),
            "equalizer": _identity(self.equalizer),
            "fec": self.fec and [*astuple(self.fec), self.interleave, self.precoding, self.whole_frame],
        }
        physics += [[name, value] for name, value in link.items() if value is not None]
        return hashlib.sha256(json.dumps(physics).encode()).hexdigest()[:32]


def covered(times: tuple[int, ...], width: int) -> int:
    """How many times lie in a stretch of this width from some instant."""
    return width + sum(min(after - before, width) for before, after in pairwise(times))


def _identity(taps: Taps | Gpr | Mmse | None) -> object:
    if isinstance(taps, Gpr | Mmse):
        return asdict(taps)
    return taps and [float(tap) + 0.0 for tap in taps]
