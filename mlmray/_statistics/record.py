"""All that is known about one point: enough to give its results, and to continue it."""

from __future__ import annotations

import json
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Settings = dict[str, Any]  # A sampler's own, as JSON holds them.


@dataclass
class Sample:
    """The draws of one sampler. `tail` is a last batch that `max_draws` cut short.

    It is kept apart so that a higher cap can replace it by the whole batch, as a fresh run would.
    `first_look` is the number of draws on which most of the risk was staked.
    """

    whole_draws: int = 0
    whole: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    tail_draws: int = 0
    tail: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    settings: Settings = field(default_factory=dict)
    first_look: int = 0

    @property
    def draws(self) -> int:
        return self.whole_draws + self.tail_draws

    @property
    def tally(self) -> np.ndarray:
        if not self.tail_draws:
            return self.whole
        return self.whole + self.tail if self.whole_draws else self.tail

    def add(self, draws: int, tally: np.ndarray, is_tail: bool) -> None:
        if is_tail:
            self.tail_draws, self.tail = draws, tally
        else:
            self.whole = self.whole + tally if self.whole_draws else tally
            self.whole_draws += draws

    def drop_tail(self) -> None:
        self.tail_draws, self.tail = 0, self.tail[:0]


@dataclass
class Record:
    """`samples` are by their samplers' streams. `surveyed` tells that a worker has chosen the samplers.

    `is_format_1` tells that no later release has added to it.
    """

    samples: dict[int, Sample] = field(default_factory=dict)
    surveyed: bool = False
    decompositions: int = 0
    cpu_seconds: float = 0.0
    failure: str = ""
    is_format_1: bool = False

    def sample(self, stream: int) -> Sample:
        return self.samples.get(stream) or self.samples.setdefault(stream, Sample())

    @property
    def draws(self) -> int:
        return sum(sample.draws for sample in self.samples.values())

    def to_bytes(self) -> bytes:
        """Deflated: a line of JSON, then the tallies as little-endian int64. Part of the store's format."""
        samples = {k: vars(s) | {"whole": len(s.whole), "tail": len(s.tail)} for k, s in self.samples.items()}
        header = json.dumps(vars(self) | {"samples": samples}).encode()
        tallies = (
            tally.astype("<i8").tobytes() for s in self.samples.values() for tally in (s.whole, s.tail)
        )
        return zlib.compress(header + b"\n" + b"".join(tallies), 1)

    @classmethod
    def from_bytes(cls, data: bytes) -> Record:
        header, _, body = zlib.decompress(data).partition(b"\n")
        fields, rest, samples = json.loads(header), np.frombuffer(body, "<i8"), {}
        if "streams" in fields:
            fields = _from_format_1(fields)
        for stream, sample in fields["samples"].items():
            whole, tail, rest = np.split(rest, [sample["whole"], sample["whole"] + sample["tail"]])
            samples[int(stream)] = Sample(**sample | {"whole": whole, "tail": tail})
        return cls(**fields | {"samples": samples})


def _from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
    """It had two streams. The second's `scale` was None before the survey, and 0 if it went unused."""
    names, scale = ("whole_draws", "whole", "tail_draws", "tail"), fields.pop("scale")
    first, second = (dict(zip(names, sizes, strict=True)) for sizes in fields.pop("streams"))
    samples = {0: first, 1: second | {"settings": {"scale": scale}}} if scale else {0: first}
    return fields | {"samples": samples, "surveyed": scale is not None, "is_format_1": True}
