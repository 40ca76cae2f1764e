"""Results as xarray datasets."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from mlmray._engine.rules import rule_for
from mlmray._model.link_outputs import link_values
from mlmray._model.sweep import Sweep
from mlmray._results import schema
from mlmray._results.location import Location, locate
from mlmray._results.reader import Reader
from mlmray._statistics.record import Record
from mlmray._statistics.summary import summarize

_SNAPSHOT_BYTES = 2**28


def _with_plain_types(dataset: xr.Dataset) -> xr.Dataset:
    """Much of xarray fails on Zarr's own kind of string, and on its codecs when writing another format.

    Labels get a fixed width, which plotting needs. Other text is objects, which hold any length, or NaN.
    """
    variables = {}
    for name, variable in dataset.variables.items():
        if variable.dtype.kind in "OTU":
            text = np.array(variable.to_numpy().tolist(), str if name in dataset.coords else object)
            # Written as it is, a fixed width would be a type that Zarr's format 3 does not have.
            variable = xr.Variable(variable.dims, text, variable.attrs, {"dtype": object})
        else:
            variable.encoding = {}
        variables[name] = variable
    coordinates = {name: variables.pop(name) for name in dataset.coords}
    return xr.Dataset(variables, coordinates, dataset.attrs)


def in_memory(sweep: Sweep, records: Sequence[Record]) -> xr.Dataset:
    values = summarize(rule_for(sweep), [sweep.point(index) for index in range(sweep.size)], records)
    values |= link_values(sweep, range(sweep.size))
    variables = {
        name: (
            sweep.dimensions + variable.dimensions,
            values[name].reshape(sweep.shape + variable.shape),
            variable.attributes,
        )
        for name, variable in schema.variables(sweep).items()
    }
    coordinates = {name: tuple(coordinate) for name, coordinate in schema.coordinates(sweep).items()}
    return _with_plain_types(xr.Dataset(variables, coordinates, schema.attributes(sweep)))


class _Unread(BackendArray):
    """A variable that is read, and checked, as it is used."""

    def __init__(self, reader: Reader, variable: xr.Variable) -> None:
        self._reader, self._variable = reader, variable
        self.shape, self.dtype = variable.shape, variable.dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        return self._reader.run(lambda: self._variable[key].to_numpy())


def open_store(store: str | os.PathLike[str] | Location, altered: set[str] | None = None) -> xr.Dataset:
    """A snapshot, which a later run on the store cannot change, unless it is too large to read at once."""
    reader = Reader(store if isinstance(store, Location) else locate(store), altered)

    def read() -> xr.Dataset:
        dataset = xr.open_dataset(reader, engine="zarr", consolidated=True, zarr_format=3, cache=False)  # type: ignore[arg-type]
        # The status is written last and read first, so a point that it calls finished has its values.
        points, loaded = dataset.variables["status"].load().ndim, {}
        whole = dataset.nbytes <= _SNAPSHOT_BYTES
        for name, variable in dataset.variables.items():
            if whole or variable.ndim <= points or name in dataset.coords or variable.dtype.kind in "OT":
                loaded[name] = variable.load()
            else:
                unread: Any = indexing.LazilyIndexedArray(_Unread(reader, variable.copy(deep=False)))
                variable.data = indexing.MemoryCachedArray(indexing.CopyOnWriteArray(unread))
        reader.check_bounds(loaded)
        return _with_plain_types(dataset)

    return reader.run(read)
