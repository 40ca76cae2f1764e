"""Everyday xarray works on what every route returns."""

import copy
import pickle

import matplotlib.figure
import numpy as np
import pytest
import xarray as xr

import mlmray
from mlmray._results import dataset
from tests.helpers import assert_same_numbers, fill_store

MODEL = {
    "channel": ["PR1", "dicode"],
    "snr_db": [3, 6],
    "m": 1,
    "noise": ["white"],
    "code": ["none"],
    "times": [[0, 1], [0, 2]],
    "boundary": ["ones", "free"],
}
SWEEP = {
    "model": MODEL,
    "grid": {"r": [-1, 0, 1], "joint": [-1, 0], "reliability": [1]},
    "stop": {"epsilon": 0.1},
}
LABELS = ("channel", "noise", "code", "times", "boundary", "pattern", "given")

pytestmark = pytest.mark.filterwarnings("error", "ignore:Consolidated metadata")


@pytest.fixture(scope="module")
def evaluated():
    return mlmray.evaluate(SWEEP)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Finished, so that `sweep` starts no Ray."""
    fill_store(SWEEP, path := tmp_path_factory.mktemp("store"))
    return path


@pytest.fixture(params=["evaluate", "sweep", "open_results", "lazy"])
def get(request, store, evaluated, monkeypatch):
    if request.param == "lazy":
        monkeypatch.setattr(dataset, "_SNAPSHOT_BYTES", 0)
    routes = {"evaluate": evaluated.copy, "sweep": lambda: mlmray.sweep(SWEEP, store)}
    return routes.get(request.param, lambda: mlmray.open_results(store))


def test_the_types_are_the_same(get, evaluated):
    def types(result):
        return {
            name: (v.dims, v.dtype, v.values.dtype, type(v.values.flat[0]), v.attrs, v.encoding)
            for name, v in result.variables.items()
        }, {name: index.dtype for name, index in result.indexes.items()}

    assert types(get()) == types(evaluated)


def test_selecting_and_combining(get, evaluated):
    result = get()
    xr.testing.assert_equal(result.where(result.status == "converged").cdf, evaluated.cdf)
    assert result.where(result.snr_db > 3).status.sel(snr_db=3).isnull().all()
    best = result.p_error.idxmin("channel")
    np.testing.assert_array_equal(best, np.array(MODEL["channel"])[evaluated.p_error.values.argmin(0)])
    wider = result.reindex(channel=["dicode", "a longer name"], snr_db=[3, 4])
    assert wider.status.notnull().sum() == result.status.size / 4
    first, second = result.isel(channel=[0]), result.isel(channel=[1])
    merged = xr.merge([first, second], join="outer", compat="no_conflicts")
    for whole in (merged, first.combine_first(second), xr.concat([first, second], "channel")):
        assert_same_numbers(whole.sel(channel=MODEL["channel"]), evaluated)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_writing_a_copy(get, evaluated, zarr_format):
    get()[["p_pattern", "status", "failure", "draws"]].to_zarr(copied := {}, zarr_format=zarr_format)
    read = xr.open_zarr(copied)
    for name in ("p_pattern", "status", "failure", "draws", "channel", "pattern"):
        assert read[name].values.tolist() == evaluated[name].values.tolist()


def test_plotting_along_every_label(get):
    result = get()
    for label in LABELS:
        array = result.conditional_cdf if label == "given" else result.p_pattern
        array = array.isel({other: 0 for other in array.dims if other != label})
        axes = matplotlib.figure.Figure().subplots()
        (line,) = array.plot.line(ax=axes) if array.size == 1 else array.plot(ax=axes)
        assert list(line.get_xdata()) == list(result[label].values)


def test_copies_and_assignments_leave_the_original_alone(get, evaluated):
    result = get()
    for twin in (copy.deepcopy(result), pickle.loads(pickle.dumps(result))):
        assert_same_numbers(twin, evaluated)
        twin.cdf[0] = 2
    assert_same_numbers(result, evaluated)


def test_a_large_store_is_read_only_as_it_is_used_and_never_under_old_labels(tmp_path, monkeypatch):
    monkeypatch.setattr(dataset, "_SNAPSHOT_BYTES", 0)
    sweep = {"model": {"channel": "PR1", "snr_db": [3, 5], "m": 1}, "stop": {"epsilon": 0.002}}
    fill_store(sweep, tmp_path, rounds=1)
    opened = mlmray.open_results(tmp_path)
    fill_store(sweep, tmp_path)
    xr.testing.assert_equal(opened.cdf, mlmray.evaluate(sweep).cdf)
    fill_store(sweep | {"model": sweep["model"] | {"snr_db": [5, 3]}}, tmp_path)
    with pytest.raises(mlmray.InputError, match="open it again"):
        opened.cdf_lower.load()
