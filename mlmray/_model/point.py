"""One combination of a sweep's parameters."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mlmray._model.channel import Taps
from mlmray._model.code import UNCODED, Code
from mlmray._model.noise import WHITE, Noise

Boundary = Literal["ones", "free", "known"]


@dataclass(frozen=True)
class Point:
    """A channel, its noise and inputs, and the detector that watches it at `times`.

    At instant t the detector sees the outputs t−m … t+m+memory and searches the symbols t−m … t+m, its
    window. `boundary` says what it assumes for the `memory` symbols on either side. Window and boundary
    together are a block.
    """

    taps: Taps
    snr_db: float
    m: int
    noise: Noise = WHITE
    code: Code = UNCODED
    code_aware: bool = True
    times: tuple[int, ...] = (0,)
    boundary: Boundary = "ones"

    @property
    def memory(self) -> int:
        """The channel's memory (ℓ)."""
        return len(self.taps) - 1

    @property
    def sigma2(self) -> float:
        """The largest noise variance (σ²)."""
        return sum(tap * tap for tap in self.taps) / 10 ** (self.snr_db / 10)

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
            [float(tap) + 0.0 for tap in self.taps],
            float(self.snr_db) + 0.0,
            self.m,
            self.noise.identity(),
            self.code.successors,
            self.searched_code.successors,
            self.times,
            self.boundary,
        ]
        return hashlib.sha256(json.dumps(physics).encode()).hexdigest()[:32]
