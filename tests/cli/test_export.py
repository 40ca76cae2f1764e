"""Exported files, read back by other libraries."""

import csv
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat

import mlmray
from tests.helpers import fill_store

NAMES = {"=µ-Kabel": [1, 0.5]}
SWEEP = {
    "channels": NAMES,
    "model": {"channel": [*NAMES, [1, -0.5]], "snr_db": [5, 3, 4], "m": 1, "times": [0, 1, 2]},
    "grid": {"r": [-4, 0], "joint": [0, 1], "reliability": [1, 2]},
    "stop": {"epsilon": 0.02},
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    fill_store(SWEEP, path := tmp_path_factory.mktemp("export") / "s")
    return path


def rows(name="a.csv"):
    with Path(name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_netcdf_reads_back_the_same(cli, store):
    assert cli("export", store, "-o", "a.nc")[0] == 0
    stored, read = mlmray.open_results(store), xr.load_dataset("a.nc", engine="scipy")
    xr.testing.assert_equal(read, stored)
    assert read.attrs["conventions"] == stored.attrs["conventions"]
    assert read.cdf.attrs == stored.cdf.attrs


def test_mat_reads_back_the_same(cli, store):
    assert cli("export", store, "-o", "a.mat")[0] == 0
    stored, read = mlmray.open_results(store), loadmat("a.mat", simplify_cells=True)
    for name in set(stored.variables) - {"failure"}:
        np.testing.assert_array_equal(read[name], stored[name], name)
    assert tuple(read["dimensions"]["conditional_cdf"]) == stored.conditional_cdf.dims
    assert read["attributes"]["conventions"] == stored.attrs["conventions"]


def test_csv_is_one_tidy_table_with_all_digits(cli, store):
    assert cli("export", store, "-o", "a.csv", "-v", "conditional_cdf", "-v", "p_error")[0] == 0
    stored, table = mlmray.open_results(store), rows()
    assert len(table) == stored.conditional_cdf.size
    assert table[0]["channel"] == "'=µ-Kabel" and table[0]["m"] == "1"
    for row in table[::7]:
        place = {key: float(row[key]) for key in ("snr_db", "instant", "r")}
        point = stored.sel(channel=row["channel"].lstrip("'"), given=row["given"], **place)
        for name in ("conditional_cdf", "conditional_cdf_upper", "p_error_lower"):
            np.testing.assert_equal(float(row[name] or "nan"), point[name].item())


def test_csv_takes_the_main_distribution_that_fits_the_selection(cli, store):
    out = cli("export", store, "-o", "a.csv", "-s", "snr_db=3", "-s", "channel=1,-0.5")[1]
    expected = mlmray.open_results(store).p_count.sel(snr_db=3, channel="1,-0.5")
    assert [float(row["p_count"]) for row in rows()] == expected.values.tolist()
    assert "marginal_cdf" in out
    cli("export", store, "-o", "a.csv", "-s", "instant=2")
    assert {row["instant"] for row in rows()} == {"2"} and "marginal_cdf" in rows()[0]


@pytest.mark.parametrize("name", ["a.csv", "a.mat", "a.nc"])
def test_a_link_that_has_not_run(cli, name):
    model = {"channel": [1, 0.5], "target": ["gpr(1)", "gpr(2)"], "snr_db": 9, "m": 1}
    fill_store({"model": model}, "s", rounds=0)
    code, _, err = cli("export", "s", "-o", name, "-v", "target_taps,p_error")
    assert code == 0 and "2 of 2 points are not finished" in err


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["-o", "a.xlsx"], ".csv, .mat or .nc"),
        (["-o", "no/a.csv"], "no folder"),
        (["-o", "a.csv", "-v", "pdf"], "choose from"),
        (["-o", "a.csv", "-v", "cdf", "-v", "p_count"], "a file of its own"),
        (["-o", "a.csv", "-s", "snr_db=9"], "no value"),
        (["-o", "a.csv", "-v", "p_error", "-s", "r=0"], "cannot select"),
    ],
)
def test_refusals_leave_the_old_file(cli, store, arguments, named):
    Path("a.csv").write_text("old")
    code, _, err = cli("export", store, *arguments)
    assert code == 2 and named in err
    assert [path.read_text() for path in Path().iterdir()] == ["old"]
