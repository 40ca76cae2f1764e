"""`mlmray export`: a store's numbers, for spreadsheets, MATLAB and readers of NetCDF."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mlmray._cli.rows import csv_cell, print_wrapped
from mlmray._errors import InputError
from mlmray._files import format_of, replacing
from mlmray._model.fec import SPLIT_BINS_UNDER, STATISTICAL
from mlmray._model.sweep import MODEL_KEYS
from mlmray._plot.selection import select
from mlmray._results.dataset import open_store
from mlmray._text import printable, quantity, warn

# Neither MATLAB's format nor NetCDF 3 holds an array of 2 GiB.
_MOST_BYTES = 2**31 - 2**20
_SPREADSHEET_ROWS = 2**20
_BOUNDS = ("", "_lower", "_upper")
_ALWAYS = ("estimator", "status")
_SPLIT = f"Where estimator is splitting, p_fail and the rare bins of p_symbol_errors have {STATISTICAL}."


def export(store: str, path: Path, variables: Sequence[str], selection: Mapping[str, object]) -> None:
    extension, whole = format_of(path, tuple(_WRITERS)), open_store(store)
    offered = [str(name) for name in whole.data_vars if not str(name).endswith(_BOUNDS[1:])]
    names = [
        re.sub("_(lower|upper)$", "", name.strip().lower())
        for listed in variables
        for name in listed.split(",")
    ]
    for name in names:
        if name not in whole.data_vars:
            raise InputError(f"these results have no variable {name!r}; choose from {', '.join(offered)}")
    names = list(dict.fromkeys(names or ([_main(whole, selection)] if extension == "csv" else offered)))
    parts = [name + suffix for name in (*names, *_ALWAYS) for suffix in _BOUNDS if name + suffix in whole]
    parts = list(dict.fromkeys(parts))
    along = list(dict.fromkeys(str(key) for part in parts for key in whole[part].dims))
    data = select(whole, selection, along)[parts]
    if data.nbytes > _MOST_BYTES:
        raise InputError(
            f"that is {quantity(data.nbytes)}B, and the limit is 2 GiB; use --variable or --select"
        )
    data = data.compute()
    if (data["estimator"] == "splitting").any():
        data.attrs["bounds"] = _SPLIT
    with replacing(path) as draft:
        _WRITERS[extension](data, draft)
    saved = ", ".join(names) if variables or extension == "csv" else "everything"
    print(f"Saved {saved} in {printable(str(path))}")
    if not variables and extension == "csv":
        others = [name for name in offered if f"{name}_upper" in whole and name not in names]
        print(f"--variable chooses another, such as {', '.join(others)}.")
    if "bounds" in data.attrs:
        print_wrapped(_SPLIT)
    if missing := int(data["status"].isin(["pending", "running", "failed"]).sum()):
        warn(f"{missing:,} of {data['status'].size:,} points are not finished; see `status`.")


def _main(data: xr.Dataset, selection: Mapping[str, object]) -> str:
    """The distribution that the sweep was most likely run for, among those that the selection fits."""
    order = [
        "p_symbol_errors",
        "p_count",
        "cdf",
        "marginal_cdf",
        "reliability_cdf",
        "p_pattern",
        "conditional_cdf",
    ]
    if data.sizes.get("errors") == 3:
        order.remove("p_count")
    wanted = {"instant" if key == "time" else key for key in selection}
    held = [name for name in order if name in data]
    return next((name for name in held if wanted <= set(data[name].coords)), held[0])


def _write_csv(data: xr.Dataset, path: Path) -> None:
    """A row for each combination of the dimensions, which starts with every model key, swept or fixed."""
    widest = max(data.data_vars, key=lambda name: data[name].ndim)
    for name in data.data_vars:
        if not set(data[name].dims) <= set(data[widest].dims):
            raise InputError(
                f"{widest} and {name} run along different dimensions, and do not fit one table; export each "
                "to a file of its own, or both to .mat or .nc"
            )
    keys = [key for key in MODEL_KEYS if key in data.coords]
    keys += [str(key) for key in data[widest].dims if key not in keys]
    dimensions, shape = [key for key in keys if key in data.dims], data[widest].sizes
    columns = {
        name: values.variable.set_dims(shape).transpose(*dimensions).to_numpy().flat
        for name, values in (dict(data.data_vars) | _kinds_of_bounds(data)).items()
    }
    labels = itertools.product(*(map(csv_cell, data[key].to_numpy().ravel().tolist()) for key in keys))
    # Excel takes a file without the mark for one in a code page.
    is_ascii = all(str(label).isascii() for key in keys for label in data[key].to_numpy().flat)
    with path.open("w", encoding="ascii" if is_ascii else "utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*keys, *columns])
        writer.writerows(
            (*place, *map(csv_cell, values)) for place, *values in zip(labels, *columns.values(), strict=True)
        )
    if data[widest].size >= _SPREADSHEET_ROWS:
        warn(f"a spreadsheet drops all rows after the {_SPREADSHEET_ROWS:,}th; --select keeps fewer.")


def _kinds_of_bounds(data: xr.Dataset) -> dict[Any, xr.DataArray]:
    """A CSV has no attributes, so each row says it."""
    kinds = {}
    for name, under in (("p_fail", np.inf), ("p_symbol_errors", SPLIT_BINS_UNDER)):
        if (upper := data.get(f"{name}_upper")) is not None:
            is_split = (upper < under) & (data["estimator"] == "splitting")
            kinds[f"{name}_bounds"] = xr.where(is_split, "statistical", "guaranteed").where(
                upper.notnull(), ""
            )
    return kinds


def _write_mat(data: xr.Dataset, path: Path) -> None:
    """Lists of text become cell arrays, since a matrix of characters would pad them."""
    from scipy.io import savemat

    def held(array: np.ndarray) -> Any:
        if array.dtype.kind in "OU":
            return array.astype(object) if array.ndim else array.item()
        # MATLAB's arithmetic rounds whatever meets an integer.
        return array if array.dtype.kind == "b" else array.astype(float)

    contents = {str(name): held(variable.to_numpy()) for name, variable in data.variables.items()}
    contents["dimensions"] = {name: np.array(data[name].dims, object) for name in data.data_vars}
    contents["attributes"] = data.attrs
    with path.open("wb") as file:
        savemat(file, contents, do_compression=True, oned_as="column")


def _write_netcdf(data: xr.Dataset, path: Path) -> None:
    """NetCDF 3 has no integers of 64 bits, and a double holds any count of draws exactly."""
    counts = {name: data[name].astype(float) for name in ("draws", "decompositions") if name in data}
    data.assign(counts).drop_encoding().to_netcdf(path, engine="scipy", format="NETCDF3_64BIT")


_WRITERS = {"csv": _write_csv, "mat": _write_mat, "nc": _write_netcdf}
