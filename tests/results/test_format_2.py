"""A store of format 2. Every later version must open and continue it, so the folder is never made again."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import mlmray
from tests.helpers import ROOT, fill_store

DRAWS = [61440, 69632, 94208]
P_ERROR = [2.7993365050060677e-10, 4.240225638914853e-15, 5.325436723232269e-23]
UPPER = [2.9329186500160257e-10, 4.448859814510597e-15, 5.574245816148024e-23]


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(ROOT / "tests/data/format-2.zarr", tmp_path / "store")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("opener", [xr.open_zarr, mlmray.open_results])
def test_it_opens_whole(store, opener):
    result = opener(store).load()
    assert result.attrs["mlmray_format"] == 2
    assert result.draws.values.tolist() == DRAWS
    assert result.p_error.values.tolist() == P_ERROR
    assert result.p_error_upper.values.tolist() == UPPER


def test_it_extends_and_tightens(store):
    sweep = json.loads((store / "_mlmray/sweep.json").read_text())
    sweep["model"]["snr_db"].append(25)
    assert {job.index for job in fill_store(sweep, store)} == {3}
    np.testing.assert_allclose(mlmray.open_results(store).p_error_upper[:3], UPPER, rtol=1e-12)

    sweep["stop"]["relative"] = 0.03
    fill_store(sweep, store)
    after = mlmray.open_results(store).isel(snr_db=slice(3))
    assert (after.status == "converged").all()
    assert (after.draws > DRAWS).all()
    assert (after.p_error_lower < UPPER).all()
