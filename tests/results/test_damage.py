"""Readers notice damage, and a run mends it with as few new draws as can be."""

import shutil

import numpy as np
import pytest
import xarray as xr
import zarr

import mlmray
from mlmray._results import arrays, dataset, journal, manifest
from mlmray._results.location import locate
from mlmray._results.store import writing
from mlmray._results.table import read_table
from mlmray._spec import load_sweep
from tests.helpers import assert_same_numbers, fill_store
from tests.results.stores import MODEL, SWEEP, contents, flip, plain, sweep_of, with_matrix

READERS = (mlmray.open_results, lambda path: read_table(locate(path)))
HARM = {
    "flip": lambda path: flip(path, -7),
    "zero": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-10]),
    "empty": lambda path: path.write_bytes(b""),
    "delete": lambda path: shutil.rmtree(path) if path.is_dir() else path.unlink(),
    "swap": lambda path: shutil.copy(path.parents[2] / "p_error_upper/c/0", path),
    "edit": lambda path: path.write_text(path.read_text().replace("0.99", "0.98")),
    "reseed": lambda path: path.write_text(path.read_text().replace('"seed": 0', '"seed": 1')),
}


def assert_noticed(store):
    for read in READERS:
        with pytest.raises(mlmray.InputError, match=r"is damaged.*again rebuilds"):
            read(store)


def only_checkpoint(store):
    (path,) = (store / "_mlmray/journal").iterdir()
    return path


@pytest.mark.parametrize(
    ("name", "harm"),
    [
        *(("p_error/c/0", harm) for harm in ("flip", "zero", "cut", "empty", "delete", "swap")),
        *((name, "delete") for name in ("snr_db", "status", "cdf/zarr.json", "zarr.json")),
        ("snr_db/c/0", "flip"),
        ("zarr.json", "edit"),
        ("zarr.json", "cut"),
        ("_mlmray/inventory.json", "edit"),
        ("_mlmray/inventory.json", "delete"),
    ],
)
def test_damage_is_noticed_and_mended_without_new_draws(finished, expected, name, harm, capsys):
    HARM[harm](finished / name)
    assert_noticed(finished)
    assert fill_store(SWEEP, finished) == []
    assert f"damaged in {name}" in capsys.readouterr().out
    assert_same_numbers(mlmray.open_results(finished), expected)


def test_plain_xarray_notices_a_flipped_bit_in_any_chunk(finished):
    chunks = [path for path in contents(finished) if "c" in path.relative_to(finished).parts]
    assert len(chunks) > 20
    for path in chunks:
        flip(path, -7)
        with pytest.raises(ValueError, match="checksum"):
            xr.open_zarr(finished)[path.relative_to(finished).parts[0]].load()
        flip(path, -7)


def test_an_arrays_own_metadata_is_mended(finished, original):
    path = finished / "cdf/zarr.json"
    path.write_text(path.read_text().replace("little", "big"))
    fill_store(SWEEP, finished)
    assert path.read_text() == (original / "cdf/zarr.json").read_text()


def test_values_that_were_edited_can_be_read_for_checking(finished):
    zarr.open_array(finished / "p_error")[1] = 0.5
    assert_noticed(finished)
    assert dataset.open_store(finished, altered := set()).p_error[1] == 0.5
    assert altered == {"p_error/c/0"}


def test_a_large_store_notices_when_the_chunk_is_used(finished, monkeypatch):
    monkeypatch.setattr(dataset, "_SNAPSHOT_BYTES", 0)
    flip(finished / "cdf/c/0/0", -7)
    result = mlmray.open_results(finished)
    with pytest.raises(mlmray.InputError, match="is damaged: cdf/c/0/0"):
        result.cdf.load()


@pytest.mark.parametrize("harm", ["flip", "delete"])
def test_damage_during_a_run_is_noticed_and_mended_by_its_end(finished, expected, harm):
    records = journal.Journal(locate(finished)).records
    sweep = load_sweep(SWEEP)
    with writing(locate(finished), sweep, True, print) as store:
        store.catch_up()
        store.save({index: records[sweep.point(index).key] for index in range(2)})
        HARM[harm](finished / "p_error/c/0")
        assert_noticed(finished)
        store.settle()
    assert_same_numbers(mlmray.open_results(finished), expected)


@pytest.mark.parametrize(
    ("harm", "lost"),
    [(HARM["cut"], {1}), (lambda path: flip(path, 3), {0}), (lambda path: flip(path, 34), {0})]
    + [(HARM[harm], {0, 1}) for harm in ("zero", "delete")],
    ids=["cut", "key", "length", "zero", "delete"],
)
def test_only_torn_entries_are_computed_again(finished, expected, harm, lost, capsys):
    keys = [load_sweep(SWEEP).point(index).key.encode() for index in range(2)]
    order = np.argsort([only_checkpoint(finished).read_bytes().index(key) for key in keys])
    harm(only_checkpoint(finished))
    assert {job.index for job in fill_store(SWEEP, finished)} == {order[place] for place in lost}
    assert "checkpoints" in capsys.readouterr().out
    assert_same_numbers(mlmray.open_results(finished), expected)
    assert (fill_store(SWEEP, finished), capsys.readouterr().out) == ([], "")
    assert only_checkpoint(finished)


def test_any_flip_or_cut_in_a_checkpoint_costs_only_the_entries_that_it_hits(tmp_path):
    rng, location = np.random.default_rng(0), locate(tmp_path)
    records = {rng.bytes(16).hex(): rng.bytes(20) for _ in range(3)}
    journal.Journal(location).save(records)
    path = only_checkpoint(tmp_path)
    data = path.read_bytes()
    for at in range(len(data)):
        hit, entries = at // (len(data) // 3), list(records.items())
        flipped = data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :]
        for damaged, kept in ((flipped, entries[:hit] + entries[hit + 1 :]), (data[:at], entries[:hit])):
            path.write_bytes(damaged)
            found = journal.Journal(location)
            assert found.records == dict(kept)
            assert found.damaged or found.unreadable


@pytest.mark.parametrize("at", [32, 33, 60, -1])
def test_a_checkpoint_of_format_1_loses_one_entry_to_a_flip(format_1, at, capsys):
    before = journal.Journal(locate(format_1)).records
    flip(only_checkpoint(format_1), at)
    fill_store(sweep_of(format_1), format_1, rounds=0)
    assert "checkpoints" in capsys.readouterr().out
    after = journal.Journal(locate(format_1)).records
    assert len(after) == len(before) - 1 and after.items() < before.items()


@pytest.mark.parametrize("harm", ["cut", "delete", "reseed"])
def test_the_sweep_file_mends_the_stores_copy_of_it(harm, tmp_path, capsys):
    fill_store(with_matrix(0.1), tmp_path)
    path = tmp_path / "_mlmray/sweep.json"
    sound = path.read_bytes()
    HARM[harm](path)
    if path.exists():
        with pytest.raises(mlmray.InputError, match="is damaged"):
            manifest.read_sweep(locate(tmp_path))
    # The damage is no way around the check that the sweep is the same.
    before = contents(tmp_path)
    for other in (with_matrix(0.2), with_matrix(0.1) | {"seed": 1}):
        with pytest.raises(mlmray.InputError, match="--restart"):
            fill_store(other, tmp_path)
    assert contents(tmp_path) == before
    assert fill_store(with_matrix(0.1), tmp_path) == []
    assert "damaged in _mlmray/sweep.json" in capsys.readouterr().out
    assert path.read_bytes() == sound


@pytest.mark.parametrize(
    ("name", "harm"),
    [("_mlmray/sweep.json", "cut"), ("_mlmray/sweep.json", "reseed"), ("zarr.json", "zero")],
)
def test_a_store_of_format_1_is_mended(format_1, name, harm):
    sweep, before = sweep_of(format_1), plain(format_1)
    HARM[harm](format_1 / name)
    fill_store(sweep, format_1, rounds=0)
    np.testing.assert_array_equal(mlmray.open_results(format_1).draws, before.draws)
    assert sweep_of(format_1) == sweep


def test_a_value_of_format_1_outside_its_bounds_is_noticed_and_mended(format_1):
    before, path = mlmray.open_results(format_1), format_1 / "p_error/c/0/0"
    flip(path, path.read_bytes().index(before.p_error.values[0, 0].tobytes()) + 7)
    assert_noticed(format_1)
    fill_store(sweep_of(format_1), format_1, rounds=0)
    assert mlmray.open_results(format_1).p_error[0, 0] == before.p_error[0, 0]


@pytest.mark.parametrize("how", ["deleted", "taken by another run", "without its root"])
def test_a_store_that_is_emptied_stops_its_run_at_the_next_checkpoint(finished, how):
    record, other = next(iter(journal.Journal(locate(finished)).records.values())), SWEEP | {"seed": 1}
    with writing(locate(finished), load_sweep(SWEEP), True, print) as store:
        store.catch_up()
        HARM["delete"](finished / "zarr.json" if how == "without its root" else finished)
        if how == "taken by another run":
            fill_store(other, finished)
        before = contents(finished)
        with pytest.raises(mlmray.RunError, match="emptied"):
            store.save({0: record})
    assert {p: data for p, data in contents(finished).items() if p.name != "lock"}.items() <= before.items()


def test_checkpoints_that_vanish_during_a_run_are_written_again(finished):
    records, sweep = journal.Journal(locate(finished)).records, load_sweep(SWEEP)
    with writing(locate(finished), sweep, True, print) as store:
        store.catch_up()
        store.save({0: records[sweep.point(0).key]})
        shutil.rmtree(finished / "_mlmray/journal")
        store.save({1: records[sweep.point(1).key]})
    assert fill_store(SWEEP, finished) == []


def test_blocks_are_filled_point_by_point_and_checked_each(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "_CHUNK_POINTS", 2)
    sweep = {"model": MODEL | {"snr_db": [3, 4, 5], "rho": [0, 0.1, 0.2]}, "stop": {"epsilon": 0.004}}
    fill_store(sweep, tmp_path, rounds=3)
    fill_store(sweep, tmp_path, rounds=1000)
    assert_same_numbers(mlmray.open_results(tmp_path), mlmray.evaluate(sweep))
    (tmp_path / "p_error/c/2/1").write_bytes((tmp_path / "p_error/c/0/1").read_bytes())
    assert_noticed(tmp_path)
