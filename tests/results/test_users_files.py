"""mlmray removes and replaces only what it can show that it wrote."""

import json
import os
import re
import shutil

import pytest
import xarray as xr

import mlmray
from mlmray._results import schema
from tests.helpers import assert_same_numbers, fill_store
from tests.results.stores import MODEL, SWEEP, WIDER, contents, plain, put, sweep_of

USERS = [
    *("cdf2024/fig.png", "r1/notes.txt", "m5", "marginal_cdf/c/0", "p_count/zarr.json"),
    *("cdf/fig.png", "p_error/c/notes.txt", "p_error/c/7", "p_error/c/7.partial", "status/old/zarr.json"),
    *("download.zip.partial", f"{'0a' * 16}.partial", "_mlmray/notes.txt", "_mlmray/a.partial"),
    *("_mlmray/journal/2024", "_mlmray/journal/1734567890", "_mlmray/journal/notes.partial"),
    f"inner.zarr/mlmray-{'3d' * 16}.partial",
]
PAIRS = {"model": MODEL | {"times": [0, 1]}, "stop": {"epsilon": 0.05}}


def assert_kept(store, names):
    assert [name for name in names if not (store / name).is_file()] == []
    assert [(store / name).read_text() for name in names] == names


@pytest.mark.parametrize("inventory", ["kept", "lost"])
def test_files_survive_extending_and_restarting(finished, inventory):
    put(finished, USERS)
    (finished / "errors").mkdir()
    (finished / "cdf/link").symlink_to(finished / "r1")
    single = SWEEP | {"model": MODEL | {"snr_db": 4}, "seed": 1}
    for sweep, restart in ((WIDER, False), (WIDER, True)):
        if inventory == "lost":
            (finished / "_mlmray/inventory.json").unlink()
        fill_store(sweep, finished, restart=restart)
        assert_kept(finished, USERS)
        assert (finished / "errors").is_dir() and (finished / "cdf/link").is_symlink()
    assert_same_numbers(mlmray.open_results(finished), mlmray.evaluate(WIDER))
    # With no dimension, the only chunk is named as the folder of chunks was.
    with pytest.raises(mlmray.InputError, match="p_error/c/ is not mlmray's"):
        fill_store(single, finished, restart=True)


def test_files_survive_in_a_store_of_format_1_whose_inventory_lists_them(format_1):
    put(format_1, USERS)
    path = format_1 / "_mlmray/inventory.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {name: len(name) for name in USERS[:9]}))
    put(format_1, [left_by_a_crash := f"cdf/c/0/0/0.{'1b' * 16}.partial"])
    fill_store(sweep_of(format_1), format_1, rounds=0)
    assert_kept(format_1, USERS)
    assert not (format_1 / left_by_a_crash).exists()


@pytest.mark.parametrize("kind", ["finished", "format_1"])
def test_a_restart_leaves_nothing_of_the_old_arrays(kind, request, tmp_path):
    store = request.getfixturevalue(kind)
    put(store, [f"cdf/mlmray-{'2c' * 16}.partial"])
    fill_store(PAIRS, store, restart=True)
    fill_store(PAIRS, fresh := tmp_path / "fresh")
    old, new = (
        {p.relative_to(f) for p in f.rglob("*") if p.parent.name != "journal"} for f in (store, fresh)
    )
    assert old == new


def test_arrays_of_a_later_version_are_owned_like_any_other(finished, monkeypatch):
    variables = schema.variables
    with monkeypatch.context() as patch:
        patch.setattr(schema, "variables", lambda s: variables(s) | {"novel": variables(s)["draws"]})
        fill_store(WIDER, finished, rounds=0, restart=True)
    assert (finished / "novel/zarr.json").exists()
    fill_store(WIDER, finished, rounds=0)
    assert not (finished / "novel").exists()


@pytest.mark.parametrize("name", ["download.zip.partial", f"{'0a' * 16}.partial"])
def test_a_folder_with_a_partial_download_is_not_empty(name, tmp_path):
    put(tmp_path, [name])
    with pytest.raises(mlmray.InputError, match="not an mlmray store"):
        fill_store(SWEEP, tmp_path, restart=True)
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("r1", "r1"),
        ("r1/notes.txt", "r1/"),
        ("p_pattern/zarr.json", "p_pattern/"),
        ("cdf/c/0/0/notes.txt", None),
        ("cdf/c/0/0/0/notes.txt", "cdf/c/0/0/0/"),
    ],
)
def test_what_is_in_the_way_of_an_array_is_named_and_nothing_changes(finished, name, named):
    (finished / "cdf/c/0/0").unlink()
    put(finished, [name])
    if named is None:  # It only shares a folder with the new chunks.
        fill_store(PAIRS, finished, restart=True)
        return assert_kept(finished, [name])
    before = contents(finished)
    with pytest.raises(mlmray.InputError, match=f": {re.escape(named)} is not mlmray's.*move it"):
        fill_store(PAIRS, finished, restart=True)
    assert contents(finished) == before


def test_a_link_in_place_of_an_array_is_not_followed(finished, tmp_path):
    shutil.move(finished / "cdf", tmp_path / "moved")
    (finished / "cdf").symlink_to(tmp_path / "moved")
    before = contents(tmp_path / "moved")
    with pytest.raises(mlmray.InputError, match="cdf is not mlmray's"):
        fill_store(WIDER, finished)
    assert contents(tmp_path / "moved") == before


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Object at")
def test_an_array_that_the_user_added_is_kept(finished):
    attributes = plain(finished).attrs | {"note": "mine"}
    xr.Dataset({"cdf2": ("snr_db", [1.0, 2.0])}, attrs=attributes).to_zarr(finished, mode="a")
    assert mlmray.open_results(finished).cdf2.values.tolist() == [1, 2]
    fill_store(SWEEP | {"stop": {"epsilon": 0.004}}, finished)
    assert mlmray.open_results(finished).cdf2.values.tolist() == [1, 2]
    # Its labels no longer hold, so it is not listed.
    before = contents(finished / "cdf2")
    fill_store(WIDER, finished)
    assert "cdf2" not in mlmray.open_results(finished)
    assert contents(finished / "cdf2") == before
