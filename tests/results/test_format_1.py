"""A store that version 0.1.0 left unfinished. Every later version must open and continue it, so the folder
is never made again."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import mlmray
from mlmray._samplers.importance import ImportanceSampling
from tests.helpers import ROOT, fill_store

STATUS = ["converged", "running", "pending", "pending"]
DRAWS = [491520, 463872, 0, 0]
ESTIMATOR = ["importance", "importance", "", ""]
P_ERROR = [1.0177523937076138e-08, 1.0818004716568774e-07, np.nan, np.nan]


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(ROOT / "tests/data/format-1.zarr", tmp_path / "store")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("opener", [xr.open_zarr, mlmray.open_results])
def test_it_opens_whole(store, opener):
    result = opener(store).load()
    assert result.attrs["mlmray_format"] == 1
    assert result.status.values.ravel().tolist() == STATUS
    assert result.draws.values.ravel().tolist() == DRAWS
    assert result.estimator.values.ravel().tolist() == ESTIMATOR
    np.testing.assert_array_equal(result.p_error.values.ravel(), P_ERROR)


def test_it_continues_and_extends(store):
    before, sweep = mlmray.open_results(store), json.loads((store / "_mlmray/sweep.json").read_text())
    jobs = fill_store(sweep, store)
    assert {job.index for job in jobs} == {i for i, status in enumerate(STATUS) if status != "converged"}
    running = STATUS.index("running")
    # Its counted draws were enough, and its weighted ones start afresh.
    assert {job.stream for job in jobs if job.index == running} == {None, ImportanceSampling.stream}

    # Extending rebuilds every array from the old checkpoints.
    sweep["model"]["snr_db"].append(9)
    fill_store(sweep, store)
    after, fresh = mlmray.open_results(store), mlmray.evaluate(sweep | {"seed": 1})
    assert (after.status == "converged").all()
    for name in ("p_error", "cdf", "reliability_cdf"):
        kept = after[name].sel(snr_db=before.snr_db)
        xr.testing.assert_allclose(
            kept.where(done := before.status == "converged"), before[name].where(done), atol=0
        )
        assert (after[f"{name}_lower"] <= fresh[f"{name}_upper"]).all()
        assert (fresh[f"{name}_lower"] <= after[f"{name}_upper"]).all()
