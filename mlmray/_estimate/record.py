"""All that is known about one point: enough to give its results, and to continue it."""

from __future__ import annotations

import json
import zlib
from dataclasses import dataclass, field

import numpy as np

from mlmray._estimate.batches import Method


@dataclass
class Stream:
    """The draws of one method. `tail` is a last batch that `max_draws` cut short.

    It is kept apart so that a higher cap can replace it by the whole batch, as a fresh run would.
    """

    whole_draws: int = 0
    whole: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    tail_draws: int = 0
    tail: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))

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
    """`scale` is importance sampling's Z: None until a worker has looked, and 0 where counting is used."""

    streams: tuple[Stream, ...] = field(default_factory=lambda: tuple(Stream() for _ in Method))
    scale: float | None = None
    decompositions: int = 0
    cpu_seconds: float = 0.0
    failure: str = ""

    @property
    def draws(self) -> int:
        return sum(stream.draws for stream in self.streams)

    def to_bytes(self) -> bytes:
        """Deflated: a line of JSON, then the tallies as little-endian int64. Part of the store's format."""
        streams = [[s.whole_draws, len(s.whole), s.tail_draws, len(s.tail)] for s in self.streams]
        header = json.dumps(vars(self) | {"streams": streams}).encode()
        tallies = np.concatenate([tally for s in self.streams for tally in (s.whole, s.tail)])
        return zlib.compress(header + b"\n" + tallies.astype("<i8").tobytes(), 1)

    @classmethod
    def from_bytes(cls, data: bytes) -> Record:
        header, _, body = zlib.decompress(data).partition(b"\n")
        fields, rest, streams = json.loads(header), np.frombuffer(body, "<i8"), []
        for whole_draws, whole_size, tail_draws, tail_size in fields["streams"]:
            end = whole_size + tail_size
            streams.append(Stream(whole_draws, rest[:whole_size], tail_draws, rest[whole_size:end]))
            rest = rest[end:]
        return cls(**fields | {"streams": tuple(streams)})
