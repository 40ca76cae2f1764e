"""The functions that users call. Each imports what it needs, so that `import mlmray` is instant."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


def sweep(
    path_or_dict: str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    address: str | None = None,
    workers: int | None = None,
    *,
    restart: bool = False,
) -> xr.Dataset:
    """Run a sweep on Ray, or continue it, and return its store as a dataset.

    It uses the Ray that this process already has. Otherwise it joins `address` or RAY_ADDRESS, or starts
    a private Ray for the call. `output` replaces the sweep's own, `workers` limits the worker actors, and
    `restart` discards what the store holds. Points that failed, are unreachable or reached `max_draws` give a
    warning, and say so in `status`.

    Raises InputError for bad input, and RunError if the run cannot go on.
    """
    from mlmray._results.dataset import open_store
    from mlmray._run import run_sweep
    from mlmray._spec import load_sweep

    location = run_sweep(load_sweep(path_or_dict), output, address, workers, restart)
    return _with_warnings(open_store(location))


def evaluate(path_or_dict: str | os.PathLike[str] | Mapping[str, Any]) -> xr.Dataset:
    """The same numbers as `sweep`, from this process, with no Ray and no store.

    >>> result = evaluate({"model": {"channel": "PR2", "snr_db": 5, "m": 5}})
    >>> round(float(result.p_error), 2)
    0.13
    """
    from mlmray._engine.local import run_here
    from mlmray._results.dataset import in_memory
    from mlmray._spec import load_sweep

    checked = load_sweep(path_or_dict)
    for name, reason in checked.outputs.left_out.items():
        warnings.warn(f"Leaving out {name}: {reason}.", stacklevel=2)
    records = run_here(checked, lambda notice: warnings.warn(notice, stacklevel=4))
    return _with_warnings(in_memory(checked, records))


def open_results(store: str | os.PathLike[str]) -> xr.Dataset:
    """Open a store, by path or URL, even while its sweep runs.

    Up to 256 MiB is read at once. A larger store is read as it is used, so open it again after a new run.
    """
    from mlmray._results.dataset import open_store

    return open_store(store)


def plot(results: str | os.PathLike[str] | xr.Dataset, kind: str | None = None, **selection: Any) -> Figure:
    """Draw a store or a dataset with its bounds, and return the matplotlib figure.

    `kind` is "cdf", "reliability", "error", "joint", "conditional", "bursts" or "link", and with `fec`
    "codewords", "error", "ber", "histogram" or "link". The default suits the data.
    Keywords pick one label of a dimension, or a list of them: `plot(store, "error", m=[2, 5])`.
    """
    from mlmray._plot import draw

    return draw(open_results(results) if isinstance(results, str | os.PathLike) else results, kind, selection)


def _with_warnings(dataset: xr.Dataset) -> xr.Dataset:
    from mlmray._results.table import shortfalls

    for message in shortfalls(dataset["status"].to_numpy().ravel().tolist()):
        warnings.warn(message, stacklevel=3)
    return dataset
