"""Sweeps with a code, as users meet them: keys, stores, commands and pictures."""

import csv
import io
import json
import math

import pytest
import xarray as xr
from typer.testing import CliRunner

import mlmray
from mlmray._cli.app import app
from mlmray._spec import load_sweep
from tests.helpers import assert_same_numbers, fill_store

MODEL = {"channel": [1, 0.6], "modulation": "PAM4", "fec": "rs(15,9,4)", "snr_db": [14, 17, 20]}
SWEEP = {"model": MODEL | {"precoding": [False, True]}, "stop": {"relative": 0.3, "epsilon": 0.02}}
WINDOWS = {
    "model": MODEL | {"snr_db": 14, "m": [1, 3, math.inf], "boundary": "free"},
    "stop": {"relative": 0.3, "epsilon": 0.02},
}


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def words_of(figure):
    return " ".join(" ".join(text.get_text() for text in figure.texts).split())


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("frames") / "store.zarr"
    fill_store(SWEEP, path)
    return path


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fec": "rs(15,15,4)"}, r"fec: in rs\(15,15,4\), k must be at least 1 and less than n"),
        ({"fec": "rs(16,9,4)"}, r"n can be at most 2\^b - 1 = 15; shorten it, or use b = 5"),
        ({"fec": "rs(15,9,999999999)"}, "b, must be from 2 to 16"),
        ({"fec": "rs(9000,8990,16)"}, "144,000 bits, and the limit is 65,535"),
        ({"fec": "rs(4095,1,12)"}, "2,047 symbols are corrected"),
        ({"fec": "KP4", "modulation": ["NRZ", "PAM8"]}, "10 bits, and PAM8 sends 3 at a time"),
        ({"fec": "rs(544,514)"}, 'must be "KP4", "KR4", or'),
        ({"fec": 544}, "not 544"),
        ({"fec": ["KP4", "none"]}, "a sweep of its own"),
        ({"fec": ["kp4", "RS(544, 514, 10)"]}, 'is the same as "KP4"'),
        ({"fec": None, "m": 3, "precoding": True}, "precoding: works only with a code"),
        ({"fec": "none", "m": 3, "interleave": 2}, "interleave: works only with a code"),
        ({"fec": None, "m": math.inf}, "m: must be a finite number, unless there is a code"),
        ({"fec": None}, "m is missing"),
        ({"interleave": 9}, "from 1 to 8"),
        ({"precoding": "yes"}, "true or false"),
        ({"times": [0]}, "times: does not go with fec"),
        ({"code": "none"}, "code: does not go with fec"),
        ({"rho": 0.501}, "rho: 0.501 is no covariance for the endless stream"),
        ({"noise": "dip"}, "by 0.9757 or less"),
        ({"noise": "matrix"}, "fec needs stationary noise"),
    ],
)
def test_refusals(change, message):
    noises = {"dip": {"autocorrelation": [1, 0.1, 0.51]}, "matrix": {"covariance": [[1, 0], [0, 1]]}}
    with pytest.raises(mlmray.InputError, match=message):
        load_sweep({"model": MODEL | change, "noises": noises})


def test_a_grid_and_the_theory_refuse_a_code():
    with pytest.raises(mlmray.InputError, match=r"\[grid\]: does not go with fec"):
        load_sweep({"model": MODEL, "grid": {"r": [0]}})
    with pytest.raises(mlmray.InputError, match=r"leave out \[model\] fec"):
        mlmray.theory.cdf({"model": {"channel": "PR1", "snr_db": 5, "m": 2, "fec": "KP4"}}, 0)


@pytest.mark.parametrize("document", [{"model": MODEL}, WINDOWS])
def test_a_sweep_reads_back_from_strict_json(document):
    sweep = load_sweep(document)
    assert load_sweep(json.loads(json.dumps(sweep.document, allow_nan=False))) == sweep
    assert sweep.stop.floor == 1e-20


def test_every_key_of_a_code_changes_a_point_s_identity():
    axes = {"fec": ["KP4", "KR4"], "interleave": [1, 2], "precoding": [False, True], "m": [0, "inf"]}
    sweep = load_sweep({"model": MODEL | axes | {"boundary": "known"}})
    assert len({sweep.point(index).key for index in range(sweep.size)}) == sweep.size == 48


def test_an_interrupted_and_extended_store_has_the_numbers_of_one_run(store, tmp_path):
    path, whole = tmp_path / "parts.zarr", mlmray.open_results(store)
    fill_store({"model": MODEL | {"snr_db": 20}, "stop": SWEEP["stop"] | {"max_draws": 50_001}}, path)
    fill_store(SWEEP, path, rounds=3)
    fill_store(SWEEP, path)
    assert_same_numbers(mlmray.open_results(path), whole)
    assert set(whole.estimator.values.ravel()) == {"counting", "splitting"}
    assert not fill_store(SWEEP, path)
    with pytest.raises(mlmray.InputError, match="fec no longer includes"):
        fill_store({"model": MODEL | {"fec": None, "m": 2}}, path)


def test_every_output_says_that_splitting_is_statistical(store):
    results, text = mlmray.open_results(store), run("show", store).output
    assert "not a guaranteed bound" in results.p_fail_upper.attrs["bounds"]
    assert "Splitting gives a statistical interval" in " ".join(text.split())
    assert "snr_db ber p_fail lower upper bounds" in " ".join(text.split())
    rows = list(csv.DictReader(io.StringIO(run("show", store, "--csv").output)))
    assert {(row["estimator"], row["p_fail_bounds"]) for row in rows} == {
        ("counting", "guaranteed"),
        ("splitting", "statistical"),
    }
    assert [float(row["ber"]) for row in rows] == results.ber.values.ravel().tolist()
    for kind in (None, "error", "ber", "histogram"):
        assert "not a guaranteed bound" in words_of(mlmray.plot(results, kind))
    assert "guaranteed" not in words_of(mlmray.plot(results, snr_db=14, precoding=True))


def test_independent_errors_lie_on_the_curve_for_them():
    model = {"channel": [1], "snr_db": 5, "fec": "rs(15,9,4)"}
    results = mlmray.evaluate({"model": model})
    curve = mlmray.plot(results, "ber").axes[0].lines[-1]
    drawn = xr.DataArray(curve.get_ydata(), {"ber": curve.get_xdata()}).interp(ber=float(results.ber))
    assert results.p_fail_lower < drawn < results.p_fail_upper


def test_windows_and_the_whole_frame_share_an_axis(tmp_path):
    fill_store(WINDOWS, path := tmp_path / "windows.zarr")
    assert [row["m"] for row in json.loads(run("show", path, "--json").output)] == [1, 3, "inf"]
    ticks = mlmray.plot(path).axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["1", "3", "∞"]
    assert "whole frame" in words_of(mlmray.plot(path, m="inf"))
    assert "3 of 3 points passed" in run("verify", path, "--windows", 3000).output


def test_plan_warns_of_a_finite_window(tmp_path):
    for document, warned in ((WINDOWS, True), ({"model": MODEL | {"snr_db": 20}}, False)):
        (path := tmp_path / "sweep.json").write_text(json.dumps(document))
        text = run("plan", path, "-o", tmp_path / "none.zarr").output
        assert ("frames can only be counted" in text) == warned
        assert ("not a guaranteed bound" in text) != warned


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("name", [None, "p_fail", "p_symbol_errors", "ber"])
def test_verify_finds_a_wrong_value(store, tmp_path, name):
    results = mlmray.open_results(store)
    for suffix in ("", "_lower", "_upper") if name else ():
        results[name + suffix] *= 0.6
    results.to_zarr(copy := tmp_path / "copy.zarr", zarr_format=3)
    done = run("verify", copy, "--windows", 10_000)
    assert done.exit_code == bool(name)
    assert (f"  {name}" if name else "their p_fail is NOT checked") in done.output


@pytest.mark.parametrize("snr_db", [[14], [14, 14.5], [14, 16], [12, 18]])
def test_the_axis_of_the_bit_error_rate_has_two_labels_or_more(snr_db):
    figure = mlmray.plot(mlmray.evaluate({"model": MODEL | {"snr_db": snr_db}, "stop": SWEEP["stop"]}), "ber")
    figure.draw_without_rendering()
    low, high = figure.axes[0].get_xlim()
    labels = [label for label in figure.axes[0].get_xticklabels() if low <= label.get_position()[0] <= high]
    assert 2 <= sum(bool(label.get_text()) for label in labels) <= 6
