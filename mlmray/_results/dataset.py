"""Results as xarray datasets."""

from __future__ import annotations

import os
from collections.abc import Sequence

import xarray as xr

from mlmray._estimate.record import Record
from mlmray._estimate.stopping import Rule
from mlmray._estimate.summary import summarize
from mlmray._model.sweep import Sweep
from mlmray._results import manifest, schema
from mlmray._results.location import locate

_SNAPSHOT_BYTES = 2**28


def in_memory(sweep: Sweep, records: Sequence[Record]) -> xr.Dataset:
    values = summarize(Rule(sweep), [sweep.point(index) for index in range(sweep.size)], records)
    variables = {
        name: (
            sweep.dimensions + variable.dimensions,
            values[name].reshape(sweep.shape + variable.shape),
            variable.attributes,
        )
        for name, variable in schema.variables(sweep).items()
    }
    coordinates = {name: tuple(coordinate) for name, coordinate in schema.coordinates(sweep).items()}
    return xr.Dataset(variables, coordinates, schema.attributes(sweep))


def open_store(store: str | os.PathLike[str]) -> xr.Dataset:
    """A snapshot, which a later run on the store cannot change, unless it is too large to read at once."""
    location = locate(store)
    with manifest.reading(location):
        dataset = xr.open_zarr(location.for_zarr(read_only=True), chunks=None, consolidated=True)
        # The status is written last and read first, so a point that it calls finished has its values.
        dataset.variables["status"].load()
        return dataset.load() if dataset.nbytes <= _SNAPSHOT_BYTES else dataset
