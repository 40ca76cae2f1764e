"""A link's variables in a dataset and a store, and which changes to a link a store can follow."""

import json

import numpy as np
import pytest
import xarray as xr

import mlmray
from mlmray._results.extension import conflicts
from mlmray._results.location import locate
from mlmray._results.table import read_table
from mlmray._spec import load_sweep
from tests.helpers import assert_same_numbers, fill_store

MODEL = {"channel": "PR1", "snr_db": 5, "m": 1}
STOP = {"epsilon": 0.05}


def test_a_store_holds_the_taps_and_goes_on_with_a_renamed_file(tmp_path):
    def sweep(name):
        model = {"channel": ["mine", "PR1"], "target": ["none", [1, 0.5]], "noise_rms": [0.5, 1], "m": 1}
        return {"channels": {"mine": {"pulse": tmp_path / name}}, "model": model, "stop": STOP}

    (tmp_path / "a.csv").write_text("0.25\n1\n0.5\n")
    assert fill_store(sweep("a.csv"), tmp_path / "s")
    (tmp_path / "a.csv").rename(tmp_path / "b.txt")
    assert not fill_store(sweep("b.txt"), tmp_path / "s")
    stored = mlmray.open_results(tmp_path / "s")
    assert_same_numbers(stored, mlmray.evaluate(sweep("b.txt")))
    (tmp_path / "b.txt").unlink()
    assert not fill_store(json.loads(stored.attrs["sweep"]), tmp_path / "s")

    mine = stored.sel(channel="mine", noise_rms=0.5)
    np.testing.assert_array_equal(stored["channel_taps"][:, 0, 0], [[0.25, 1, 0.5], [1, 1, np.nan]])
    np.testing.assert_array_equal(mine["target_taps"], [[0.25, 1, 0.5], [1, 0.5, np.nan]])
    assert mine["equalizer_taps"].values.tolist() == [[1], [1]]
    assert mine["delay"].values.tolist() == [0, 1]
    assert mine["mse"].values.tolist() == [0.25, 0.25 + 0.25**2]
    xr.testing.assert_equal(mine["noise_spectrum"], xr.full_like(mine["noise_spectrum"], 0.25))
    for row in read_table(locate(tmp_path / "s")).rows:
        assert row["p_error"] == stored["p_error"].sel({key: row[key] for key in stored["p_error"].dims})


def test_a_plain_store_gains_a_modulation(tmp_path):
    fill_store({"model": MODEL, "stop": STOP}, tmp_path / "s")
    before = mlmray.open_results(tmp_path / "s")
    assert not {"modulation", "target", "equalizer", "noise_rms", "mse"} & set(before.variables)
    fill_store({"model": MODEL | {"modulation": ["NRZ", "PAM4"]}, "stop": STOP}, tmp_path / "s")
    after = mlmray.open_results(tmp_path / "s")
    xr.testing.assert_equal(after.sel(modulation="NRZ", drop=True), before)
    assert after["status"].values.tolist() == ["converged"] * 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ({}, {"target": ["none", "gpr(2)"], "equalizer": ["mmse(3)", "none"]}, None),
        ({"modulation": "NRZ", "equalizer": "none"}, {}, None),
        ({"target": "PR2"}, {"target": [1, 2, 1]}, None),
        ({}, {"modulation": "PAM4"}, "modulation no longer includes 'NRZ'"),
        ({"target": "gpr(2)"}, {}, "target no longer includes 'gpr(2)'"),
        ({"equalizer": "mmse(3)"}, {"equalizer": "mmse(3,1)"}, "equalizer no longer includes"),
        ({}, {"snr_db": None, "noise_rms": 1}, "took the other's place"),
    ],
)
def test_conflicts(old, new, message):
    found = conflicts(*(load_sweep({"model": MODEL | change}) for change in (old, new)))
    assert [message in text for text in found] == ([True] if message else [])
