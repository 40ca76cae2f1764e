"""The Zarr arrays of a store, as files' names and bytes.

Zarr encodes them in memory and never touches the store, so that every write is ours to guard and retry.
"""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from mlmray._model.sweep import Sweep
from mlmray._results import manifest, schema
from mlmray._results.inventory import METADATA
from mlmray._results.location import STATE

_CHUNK_VALUES = 2**17
_CHUNK_POINTS = 1024
_BLOCKS_KEPT = 8

# The values of those among some points that have run, and which they are.
Summarize = Callable[[list[int]], tuple[list[int], dict[str, np.ndarray]]]


def points_a_chunk(sweep: Sweep) -> tuple[int, ...]:
    """A block of neighbouring points whose largest variable takes about a megabyte."""
    largest = max(math.prod(variable.shape) for variable in schema.variables(sweep).values())
    room, chunk = min(max(_CHUNK_VALUES // largest, 1), _CHUNK_POINTS), []
    for length in reversed(sweep.shape):
        chunk.append(math.ceil(length / math.ceil(length / room)))
        room //= chunk[-1]
    return tuple(reversed(chunk))


def chunk_grid(metadata: dict[str, Any]) -> tuple[int, ...]:
    """How many chunks an array has along each axis."""
    chunk = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    return tuple(math.ceil(length / size) for length, size in zip(metadata["shape"], chunk, strict=True))


class Layout:
    """`fixed` has the files that no checkpoint changes, and `chunks` names the others."""

    def __init__(self, sweep: Sweep) -> None:
        self._shape, self._block = sweep.shape, points_a_chunk(sweep)
        self._memory: dict[str, Any] = {}
        self._variables, coordinates = schema.variables(sweep), schema.coordinates(sweep)
        for name, (dimensions, values, attributes) in coordinates.items():
            dtype: Any = str if values.dtype.kind in "OU" else values.dtype
            array = self._create(name, dimensions, values.shape, values.shape, dtype, attributes)
            array[...] = values
        scalars = " ".join(name for name, coordinate in coordinates.items() if not coordinate.dimensions)
        self._writers = {
            name: self._create(
                name,
                sweep.dimensions + variable.dimensions,
                sweep.shape + variable.shape,
                self._block + variable.shape,
                variable.dtype,
                variable.attributes | ({"coordinates": scalars} if scalars else {}),
                fill_value=variable.missing,
            )
            for name, variable in self._variables.items()
        }
        self.fixed = {name: data for name, data in self._take().items() if name != METADATA}
        names = [*self._variables, *coordinates]
        self.arrays = {name: json.loads(self.fixed[f"{name}/{METADATA}"]) for name in names}
        self.root = manifest.group(schema.attributes(sweep), self.arrays | {STATE: manifest.group({}, {})})
        self.chunks = [
            "/".join((name, "c", *map(str, position)))
            for name in self._variables
            for position in np.ndindex(chunk_grid(self.arrays[name]))
        ]
        # A checkpoint mostly changes a few points of the same blocks as the last one.
        self._kept: Callable[[tuple[int, ...]], dict[str, np.ndarray]] = lru_cache(_BLOCKS_KEPT)(lambda _: {})

    def _create(
        self, name: str, dimensions: Any, shape: Any, chunks: Any, dtype: Any, attributes: Any, **more: Any
    ) -> Any:
        return zarr.create_array(
            MemoryStore(self._memory),
            name=name,
            shape=shape,
            chunks=chunks,
            dtype=dtype,
            dimension_names=dimensions,
            attributes=dict(attributes),
            compressors=[ZstdCodec(), Crc32cCodec()],
            zarr_format=3,
            config={"write_empty_chunks": True},
            **more,
        )

    def _take(self) -> dict[str, bytes]:
        return {name: self._memory.pop(name).to_bytes() for name in list(self._memory)}

    def blocks(self, changed: Iterable[int], summarize: Summarize) -> Iterator[dict[str, bytes]]:
        """The chunks of each block that has one of these points. They come from the records alone, so
        that damage in the store is never carried forward."""
        members = defaultdict(list)
        for index in changed:
            position = np.unravel_index(index, self._shape)
            members[tuple(int(i - i % n) for i, n in zip(position, self._block, strict=True))].append(index)
        everything = np.arange(math.prod(self._shape)).reshape(self._shape)
        for corner, indices in members.items():
            region: Any = (*(slice(i, i + n) for i, n in zip(corner, self._block, strict=True)), ...)
            points, block = everything[region], self._kept(corner)
            indices, values = summarize(indices if block else points.ravel().tolist())
            for name, variable in self._variables.items():
                if name not in block:
                    dtype = object if variable.dtype is str else variable.dtype
                    block[name] = np.full((points.size, *variable.shape), variable.missing, dtype)
                block[name][np.searchsorted(points.ravel(), indices)] = values[name]
                self._writers[name][region] = block[name].reshape(points.shape + variable.shape)
            yield self._take()
