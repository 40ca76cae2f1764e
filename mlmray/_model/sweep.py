"""A checked sweep: a grid of points, what to report for each, and when to stop."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from mlmray._model.channel import Channel
from mlmray._model.code import UNCODED
from mlmray._model.fec import codeword_outputs
from mlmray._model.grid import Grid
from mlmray._model.outputs import Outputs, outputs_for
from mlmray._model.point import Point
from mlmray._text import spelt

Decomposition = Literal["auto", "per-block", "shared"]
Method = Literal["auto", "counting"]
Label = str | float | int | bool

# In the order of the dataset's dimensions.
MODEL_KEYS = (
    "channel",
    "modulation",
    "equalizer",
    "target",
    "fec",
    "interleave",
    "precoding",
    "snr_db",
    "noise_rms",
    "m",
    "rho",
    "noise",
    "code",
    "code_aware",
    "times",
    "boundary",
)


@dataclass(frozen=True)
class Axis:
    """One `[model]` key. `values` go to the Point's `field`, and `labels` name them in the dataset.

    A swept key is a dimension, even with one value. An axis with no field only adds a scalar coordinate.
    """

    key: str
    field: str | None
    labels: tuple[Label, ...]
    values: tuple[Any, ...]
    swept: bool


# What a sweep means by leaving these out. They then add no coordinate.
_UNWRITTEN = (
    Axis("modulation", "levels", ("NRZ",), (2,), swept=False),
    Axis("equalizer", "equalizer", ("none",), (None,), swept=False),
    Axis("target", "target", ("none",), (None,), swept=False),
    Axis("snr_db", "snr_db", ("none",), (None,), swept=False),
    Axis("noise_rms", "noise_rms", ("none",), (None,), swept=False),
    Axis("fec", "fec", ("none",), (None,), swept=False),
    Axis("interleave", "interleave", (1,), (1,), swept=False),
    Axis("precoding", "precoding", (False,), (False,), swept=False),
    Axis("code", "code", ("none",), (UNCODED,), swept=False),
    Axis("code_aware", "code_aware", (True,), (True,), swept=False),
    Axis("times", "times", ("0",), ((0,),), swept=False),
    Axis("boundary", "boundary", ("ones",), ("ones",), swept=False),
)


@dataclass(frozen=True)
class Stop:
    """The `[stop]` table."""

    epsilon: float = 1e-3
    confidence: float = 0.99
    relative: float | None = None
    floor: float | None = None
    max_draws: int | None = None


@dataclass(frozen=True)
class Sweep:
    """Points are numbered in row-major order over the swept axes.

    `document` is the sweep as JSON-ready data, with every default filled in, covariance matrices and the
    taps of channel files inline, and no output. Reading it again gives this sweep. `channels` has what else
    is known of each label on the channel's axis.
    """

    axes: tuple[Axis, ...]
    grid: Grid
    stop: Stop
    seed: int
    decomposition: Decomposition
    output: str
    document: dict[str, Any]
    channels: dict[Label, Channel]
    method: Method = "auto"

    def axis(self, field: str) -> Axis:
        """The axis that sets this field of the points, written or not."""
        return next(axis for axis in self.axes + _UNWRITTEN if axis.field == field)

    @property
    def has_receiver(self) -> bool:
        """Whether any point has a target or an equaliser."""
        return any(self.axis("target").values + self.axis("equalizer").values)

    @property
    def has_fec(self) -> bool:
        """Either all points have a code, or none has."""
        return any(self.axis("fec").values)

    @property
    def dimensions(self) -> tuple[str, ...]:
        return tuple(axis.key for axis in self.axes if axis.swept)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes if axis.swept)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def instants(self) -> int:
        """How many instants each point has (n)."""
        return len(self.point(0).times)

    @cached_property
    def outputs(self) -> Outputs:
        if self.has_fec:
            return codeword_outputs(self.axis("fec").values)
        return outputs_for(self.grid, self.instants, survival=self.stop.relative is not None)

    def point(self, index: int) -> Point:
        position = {axis.field: (axis.values[i], axis.labels[i]) for axis, i in self._position(index)}
        fields = {field: value for field, (value, _) in position.items() if field}
        fields["noise"] = fields["noise"].on_channel(self.channels[position["taps"][1]].slope)
        if fields["m"] == math.inf:
            fields |= {"m": 0, "boundary": "known", "whole_frame": True}
        if noise_rms := fields.pop("noise_rms", None):
            return Point(snr_db=0.0, **fields).with_noise_rms(noise_rms)
        return Point(**fields)

    def index(self, position: Sequence[int]) -> int:
        """The number of the point at this place on each axis."""
        index = 0
        for axis, i in zip(self.axes, position, strict=True):
            index = index * len(axis.values) + i
        return index

    def labels(self, index: int) -> dict[str, Label]:
        """The point's label on each swept axis."""
        return {axis.key: axis.labels[i] for axis, i in self._position(index) if axis.swept}

    def describe(self, index: int) -> str:
        """The point, named for a message."""
        return (
            ", ".join(f"{key}={spelt(label)}" for key, label in self.labels(index).items())
            or "the only point"
        )

    def _position(self, index: int) -> list[tuple[Axis, int]]:
        position = []
        for axis in reversed(self.axes):
            index, i = divmod(index, len(axis.values))
            position.append((axis, i))
        return position[::-1]
