"""The Zarr arrays of a store."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np
import zarr

from mlmray._model.sweep import Sweep
from mlmray._results import schema
from mlmray._results.location import Location

T = TypeVar("T")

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


def _for_each(action: Callable[[str], T], names: Iterable[str]) -> dict[str, T]:
    """Side by side, since each array costs several round trips to object storage."""
    with ThreadPoolExecutor(8) as threads:
        started = {name: threads.submit(action, name) for name in names}
    return {name: future.result() for name, future in started.items()}


def create_arrays(location: Location, sweep: Sweep) -> None:
    """Empty variables and their coordinates. Readers see none of it until `publish`."""
    store = location.for_zarr(read_only=False)
    coordinates, variables = schema.coordinates(sweep), schema.variables(sweep)
    scalars = " ".join(name for name, coordinate in coordinates.items() if not coordinate.dimensions)

    def create_coordinate(name: str) -> None:
        dimensions, values, attributes = coordinates[name]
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

    def create_variable(name: str) -> None:
        variable = variables[name]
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

    _for_each(create_coordinate, coordinates)
    _for_each(create_variable, variables)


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
        self._arrays = _for_each(lambda name: zarr.open_array(store, path=name), schema.variables(sweep))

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
            update = partial(self._update, region, places, values_of(points))
            _for_each(update, self._arrays.keys() - {"status"})
            update("status")  # Last, so that a point that it calls finished has its values.

    def _update(
        self, region: tuple[slice, ...], places: Any, values: dict[str, np.ndarray], name: str
    ) -> None:
        array = self._arrays[name]
        if self._shape:
            block = np.array(array[region])
            block[places] = values[name]
            array[region] = block
        else:
            array[...] = values[name][0]
