"""The functions that users call. Each imports what it needs, so that `import mlmray` is instant."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from mlmray._model.sweep import Sweep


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
    a private Ray for the call. `output` replaces the sweep's own, and `restart` discards what the store
    holds. `workers` limits the worker actors, and with 0 the sweep runs in this process, with no Ray. Points
    that failed, are unreachable or reached `max_draws` give a warning, and say so in `status`.

    Raises InputError for bad input, and RunError if the run cannot go on.
    """
    from mlmray._results.dataset import open_store
    from mlmray._run import run_sweep

    checked = _load(path_or_dict)
    return _with_warnings(checked, open_store(run_sweep(checked, output, address, workers, restart)))


def evaluate(path_or_dict: str | os.PathLike[str] | Mapping[str, Any]) -> xr.Dataset:
    """The same numbers as `sweep`, from this process, with no Ray and no store.

    >>> result = evaluate({"model": {"channel": "PR2", "snr_db": 5, "m": 5}})
    >>> round(float(result.p_error), 2)
    0.13
    """
    from mlmray._engine.local import run_here
    from mlmray._results.dataset import in_memory

    checked = _load(path_or_dict)
    for name, reason in checked.outputs.left_out.items():
        warnings.warn(f"Leaving out {name}: {reason}.", stacklevel=2)
    records = run_here(checked, lambda notice: warnings.warn(notice, stacklevel=4))
    return _with_warnings(checked, in_memory(checked, records))


def open_results(store: str | os.PathLike[str]) -> xr.Dataset:
    """Open a store, by path or URL, even while its sweep runs.

    Up to 256 MiB is read at once. A larger store is read as it is used, so open it again after a new run.
    """
    from mlmray._results.dataset import open_store

    return open_store(store)


def required_snr(results: str | os.PathLike[str] | xr.Dataset, level: float) -> xr.Dataset:
    """The SNR at which each curve of `p_fail`, or else of `p_error`, first falls to `level`.

    `snr_db` is interpolated. `snr_db_lower` and `snr_db_upper` are the nearest points whose bounds lie wholly
    on either side. All are NaN where the curve does not cross. `note` says why, and says where the bounds
    are a statistical interval from splitting.
    """
    from mlmray._results.crossing import required_snr

    return required_snr(_dataset(results), level)


def plot(
    results: str | os.PathLike[str] | xr.Dataset,
    kind: str | None = None,
    *,
    title: str | None = None,
    size: tuple[float, float] | None = None,
    ax: Any = None,
    log: bool = False,
    **selection: Any,
) -> Figure:
    """Draw a store or a dataset with its bounds, and return the matplotlib figure.

    `kind` is "cdf", "survival", "reliability", "error", "joint", "conditional", "bursts" or "link", and with
    `fec` "codewords", "error", "ber", "histogram" or "link". The default suits the data.
    `title` replaces the heading, `size` is in inches, `ax` has your own axes for each panel, and `log` draws
    a distribution on a logarithmic axis.
    Other keywords pick one label of a dimension, or a list of them: `plot(store, "error", m=[2, 5])`.
    """
    from mlmray._plot import Page, draw

    return draw(_dataset(results), kind, selection, Page.of(title, size, ax, log))


def _dataset(results: str | os.PathLike[str] | xr.Dataset) -> xr.Dataset:
    return open_results(results) if isinstance(results, str | os.PathLike) else results


def _load(path_or_dict: str | os.PathLike[str] | Mapping[str, Any]) -> Sweep:
    from mlmray._spec import load_sweep

    doubts: list[str] = []
    checked = load_sweep(path_or_dict, doubts.append)
    for message in doubts:
        warnings.warn(message, stacklevel=3)
    return checked


def _with_warnings(checked: Sweep, dataset: xr.Dataset) -> xr.Dataset:
    from mlmray._engine.edge import edge_notices
    from mlmray._results.table import shortfalls

    for message in shortfalls(dataset["status"].to_numpy().ravel().tolist()) + edge_notices(checked, dataset):
        warnings.warn(message, stacklevel=3)
    return dataset
