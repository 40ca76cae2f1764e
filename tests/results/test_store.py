import errno
import json
import os
import shutil

import numpy as np
import pytest
import zarr

import mlmray
from mlmray._results import journal, store
from mlmray._results.location import Location, locate
from mlmray._spec import load_sweep
from tests.helpers import assert_same_numbers, fill_store
from tests.results.stores import MODEL, SWEEP, contents, plain, with_matrix


@pytest.mark.parametrize(
    "model",
    [
        MODEL | {"snr_db": 0, "m": 0, "code_aware": False},
        MODEL | {"rho": {"start": 0, "stop": 0.3, "step": 0.1}},
        MODEL | {"channel": ["PR1", "dicode"], "times": [[0, 1], [0, 7]], "boundary": ["ones", "free"]},
        MODEL | {"code": ["none", "mtr(2)"], "code_aware": [True, False], "times": [0, 1, 2]},
    ],
    ids=["no dimension", "decimals", "labels", "equal physics"],
)
def test_plain_xarray_reads_what_evaluate_gives(model, tmp_path):
    sweep = {"model": model, "stop": {"epsilon": 0.02}}
    fill_store(sweep, tmp_path / "s.zarr")
    stored, expected = plain(tmp_path / "s.zarr"), mlmray.evaluate(sweep)
    assert_same_numbers(stored, expected)
    assert stored.attrs == expected.attrs
    assert (stored.status == "converged").all()
    assert all("long_name" in variable.attrs for variable in stored.variables.values())
    assert load_sweep(json.loads(stored.attrs["sweep"])).axes == load_sweep(sweep).axes
    last = {key: expected[key].values[-1] for key in expected.p_error.dims}
    assert stored.p_error.sel(last) == expected.p_error.values.ravel()[-1]


def test_points_that_have_not_run_are_nan_and_running_ones_have_bounds(tmp_path):
    fill_store(SWEEP | {"stop": {"epsilon": 1e-3}}, tmp_path / "s", rounds=1)
    result = plain(tmp_path / "s")
    assert result.status.values.tolist() == ["running", "pending"]
    assert result.p_error_lower[0] < 0.136399 < result.p_error_upper[0]
    assert np.isnan(result.cdf[1]).all()
    assert result.draws.values[1] == 0


def test_more_values_compute_only_the_new_points(tmp_path):
    fill_store(SWEEP, tmp_path / "s")
    wider = SWEEP | {"model": MODEL | {"snr_db": [5, 4, 3], "rho": [0.0, 0.2]}}
    points = {load_sweep(wider).describe(job.index) for job in fill_store(wider, tmp_path / "s")}
    assert points == {"snr_db=4, rho=0"} | {f"snr_db={snr}, rho=0.2" for snr in (3, 4, 5)}
    assert_same_numbers(plain(tmp_path / "s"), mlmray.evaluate(wider))


def test_an_opened_dataset_outlives_the_next_run(tmp_path):
    fill_store(SWEEP, tmp_path)
    opened = mlmray.open_results(tmp_path)
    fill_store(SWEEP | {"model": MODEL | {"snr_db": [1, 3, 5]}}, tmp_path)
    assert_same_numbers(opened, mlmray.evaluate(SWEEP))


def test_a_finished_sweep_writes_nothing(tmp_path):
    fill_store(with_matrix(0.37), tmp_path)
    changed = {path: path.stat().st_mtime_ns for path in contents(tmp_path) if path.name != "lock"}
    assert fill_store(with_matrix(0.37), tmp_path) == []
    assert changed == {path: path.stat().st_mtime_ns for path in changed}


def test_a_tighter_stop_adds_draws_and_a_looser_one_keeps_them(tmp_path):
    fill_store(SWEEP, tmp_path / "s")
    draws, tighter = int(plain(tmp_path / "s").draws[0]), SWEEP | {"stop": {"epsilon": 0.002}}
    assert min(job.start for job in fill_store(tighter, tmp_path / "s")) == draws
    assert_same_numbers(plain(tmp_path / "s"), mlmray.evaluate(tighter))
    assert fill_store(SWEEP, tmp_path / "s") == []
    assert_same_numbers(plain(tmp_path / "s"), mlmray.evaluate(tighter))


@pytest.mark.parametrize(
    ("before", "after", "named"),
    [
        (SWEEP, SWEEP | {"seed": 1}, "seed was 0 and is now 1"),
        (SWEEP, SWEEP | {"model": MODEL | {"snr_db": [3, 7]}}, "snr_db no longer includes 5"),
        (SWEEP, SWEEP | {"model": MODEL | {"m": 3}}, r"m no longer includes 2 \(it is now m = 3\)"),
        (SWEEP, SWEEP | {"model": MODEL | {"times": [0, 1]}}, "times no longer includes"),
        (SWEEP, SWEEP | {"grid": {"r": [0, 1]}}, r"\[grid\] r changed"),
        (SWEEP, SWEEP | {"estimator": {"decomposition": "shared"}}, "decomposition was 'auto'"),
        (SWEEP | {"stop": {"epsilon": 0.01, "relative": 0.1}}, SWEEP, "relative was removed"),
        (with_matrix(0.1), with_matrix(0.2), "noise 'mine' is now defined differently"),
    ],
)
def test_a_change_that_would_discard_or_mix_is_refused_until_restart(before, after, named, tmp_path):
    fill_store(before, tmp_path / "s")
    (tmp_path / "s/notes.txt").write_text("mine")
    files = contents(tmp_path)
    with pytest.raises(mlmray.InputError, match=f"{named}.*--restart"):
        fill_store(after, tmp_path / "s")
    assert contents(tmp_path) == files
    fill_store(after, tmp_path / "s", restart=True)
    assert_same_numbers(plain(tmp_path / "s"), mlmray.evaluate(after))
    assert (tmp_path / "s/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("kind", ["file", "folder", "zarr", "under a file"])
def test_a_place_that_holds_something_else_is_left_alone(kind, restart, tmp_path):
    path = tmp_path / "out"
    if kind == "zarr":
        zarr.open_group(path).create_array("cdf", data=np.ones(3))
    elif kind == "folder":
        path.mkdir()
        (path / "thesis.tex").write_text("years of work")
    else:
        path.write_text("years of work")
    files = contents(tmp_path)
    with pytest.raises(mlmray.InputError, match="out"):
        fill_store(SWEEP, path / "s" if kind == "under a file" else path, restart=restart)
    assert contents(tmp_path) == files


def test_a_second_writer_is_refused(tmp_path):
    first = store.writing(locate(tmp_path), load_sweep(SWEEP), False, print)
    with first, pytest.raises(mlmray.InputError, match="another run is writing"):
        fill_store(SWEEP, tmp_path, restart=True)
    assert fill_store(SWEEP, tmp_path)


def test_a_full_disk_at_any_write_shows_no_wrong_number_and_loses_nothing(tmp_path, monkeypatch):
    """Every write ends in a rename. Fail from each one on, while a store is extended."""
    wider = SWEEP | {"model": MODEL | {"snr_db": [4, 3, 5]}}
    expected, real_replace, renames = mlmray.evaluate(wider), os.replace, 0
    fill_store(SWEEP, tmp_path / "start")

    def extend(path, room):
        nonlocal renames
        renames = 0

        def replace(*arguments):
            nonlocal renames
            renames += 1
            if renames > room:
                raise OSError(errno.ENOSPC, "No space left on device")
            real_replace(*arguments)

        shutil.copytree(tmp_path / "start", path)
        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", replace)
            fill_store(wider, path)

    extend(tmp_path / "whole", 10**6)
    total = renames
    assert total > 60
    for room in [
        *range(5),
        *range(5, total - 24, 19),
        *range(total - 24, total - 3, 4),
        *range(total - 3, total),
    ]:
        path = tmp_path / str(room)
        with pytest.raises(mlmray.RunError, match=r"No space left.*same command continues"):
            extend(path, room)
        if "status" in (seen := plain(path)):
            done = seen.snr_db.values[(seen.status == "converged").values]
            assert_same_numbers(seen.sel(snr_db=done), expected.sel(snr_db=done))
        assert {job.index for job in fill_store(wider, path)} <= {0}
        assert_same_numbers(plain(path), expected)


def test_results_without_their_checkpoints_are_not_overwritten(tmp_path):
    fill_store(SWEEP, tmp_path)
    shutil.rmtree(tmp_path / "_mlmray")
    with pytest.raises(mlmray.InputError, match="cannot be continued"):
        fill_store(SWEEP | {"seed": 1}, tmp_path)
    assert_same_numbers(plain(tmp_path), mlmray.evaluate(SWEEP))


def test_the_journal_stays_short(tmp_path):
    location = Location(str(tmp_path))
    fill_store(SWEEP, tmp_path)
    opened = journal.Journal(location)
    for _ in range(200):
        opened.save(dict([next(iter(opened.records.items()))]))
    files = sorted((tmp_path / "_mlmray/journal").iterdir())
    assert len(files) <= 64
    assert journal.Journal(location).records == opened.records


def test_chunks_hold_many_small_points(tmp_path):
    sweep = {"model": MODEL | {"snr_db": {"start": 0, "stop": 9.99, "step": 0.01}}, "stop": {"epsilon": 0.1}}
    fill_store(sweep, tmp_path)
    assert len(contents(tmp_path)) < 100
    assert_same_numbers(plain(tmp_path), mlmray.evaluate(sweep))


def test_a_later_format_is_refused_by_name(tmp_path):
    fill_store(SWEEP, tmp_path)
    root = tmp_path / "zarr.json"
    root.write_text(root.read_text().replace('"mlmray_format": 2', '"mlmray_format": 3'))
    for action in (lambda: mlmray.open_results(tmp_path), lambda: fill_store(SWEEP, tmp_path, restart=True)):
        with pytest.raises(mlmray.InputError, match=r"format 3.*upgrade"):
            action()
