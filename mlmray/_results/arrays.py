"""The Zarr arrays of a store."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import zarr

from mlmray._model.sweep import Sweep
from mlmray._results import schema
from mlmray._results.location import Location

_CHUNK_VALUES = 2**17
_CHUNK_POINTS = 1024


def points_a_chunk(sweep: Sweep) -> tuple[int, ...]:
    """A block of neighbouring points whose largest variable takes about a megabyte."""
    largest = max(math.prod(sweep.outputs.shape(name)) for name in sweep.outputs.variables)
    room, chunk = min(max(_CHUNK_VALUES // largest, 1), _CHUNK_POINTS), []
    for length in reversed(sweep.shape):
        chunk.append(math.ceil(length / math.ceil(length / room)))
        room //= chunk[-1]
    return tuple(reversed(chunk))


def create_arrays(location: Location, sweep: Sweep) -> None:
    """Empty variables and their coordinates. Readers see none of it until `publish`."""
    store, coordinates = location.for_zarr(read_only=False), schema.coordinates(sweep)
    scalars = " ".join(name for name, coordinate in coordinates.items() if not coordinate.dimensions)
    for name, (dimensions, values, attributes) in coordinates.items():
        dtype: Any = str if values.dtype == object else values.dtype
        array = zarr.create_array(
            store,
            name=name,
            shape=values.shape,
            chunks=values.shape,
            dtype=dtype,
            dimension_names=dimensions,
            attributes=dict(attributes),
        )
        array[...] = values
    for name, variable in schema.variables(sweep).items():
        zarr.create_array(
            store,
            name=name,
            shape=sweep.shape + variable.shape,
            chunks=points_a_chunk(sweep) + variable.shape,
            dtype=variable.dtype,
            fill_value=variable.missing,
            dimension_names=sweep.dimensions + variable.dimensions,
            attributes={**variable.attributes, **({"coordinates": scalars} if scalars else {})},
        )


def publish(location: Location) -> None:
    """List the arrays in the root's metadata, which is one atomic write."""
    with warnings.catch_warnings():
        # Zarr warns that format 3 has not standardised this, while xarray warns when it is missing.
        warnings.simplefilter("ignore")
        zarr.consolidate_metadata(location.for_zarr(read_only=False))


class ArrayWriter:
    def __init__(self, location: Location, sweep: Sweep) -> None:
        self._shape, self._chunk = sweep.shape, points_a_chunk(sweep)
        store = location.for_zarr(read_only=False)
        self._arrays = {
            name: zarr.open_array(store, path=name, mode="r+") for name in schema.variables(sweep)
        }

    def _chunks(self, indices: Iterable[int]) -> Iterator[tuple[tuple[slice, ...], list[int], Any]]:
        """Each chunk that has some of these points: its region, the points, and their places in it."""
        members = defaultdict(list)
        for index in indices:
            position = np.unravel_index(index, self._shape)
            corner = tuple(int(i - i % size) for i, size in zip(position, self._chunk, strict=True))
            members[corner].append((index, *np.subtract(position, corner).tolist()))
        for corner, rows in members.items():
            region = tuple(
                slice(start, start + size) for start, size in zip(corner, self._chunk, strict=True)
            )
            points, *places = zip(*rows, strict=True)
            yield region, list(points), tuple(map(list, places))

    def write(self, indices: Iterable[int], values_of: Callable[[list[int]], dict[str, np.ndarray]]) -> None:
        for region, points, places in self._chunks(indices):
            values = values_of(points)
            for name, array in self._arrays.items():
                if self._shape:
                    block = np.array(array[region])
                    block[places] = values[name]
                    array[region] = block
                else:
                    array[...] = values[name][0]
