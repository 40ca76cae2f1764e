"""A run that dies at any change to its store leaves no wrong number, and the next one finishes the job."""

import itertools
import shutil

import numpy as np

import mlmray
from mlmray._results.location import Location
from tests.helpers import ROOT, assert_same_numbers, fill_store
from tests.results.stores import SWEEP, put, sweep_of

USERS = ["cdf/fig.png", "r1/notes.txt"]


def deaths(start, folder, monkeypatch, run):
    """Copies of a store in which `run` got further and further: each step, but only some of the arrays'."""
    for allowed in itertools.count():
        store = shutil.copytree(start, folder / str(allowed))
        steps, arrays = itertools.count(), itertools.count()
        put(store, USERS)

        def mortal(real, arrays=arrays, steps=steps, allowed=allowed):
            def change(location, name, *arguments, **options):
                is_step = name.startswith(("_mlmray", "zarr.json")) or next(arrays) % 25 == 10
                if is_step and next(steps) >= allowed:
                    raise OSError("dead")
                real(location, name, *arguments, **options)

            return change

        with monkeypatch.context() as patch:
            patch.setattr(Location, "write", mortal(Location.write))
            patch.setattr(Location, "remove", mortal(Location.remove))
            try:
                run(store)
            except mlmray.RunError:
                pass
            else:
                assert allowed > 10
                return
        yield store
        assert all((store / file).exists() for file in USERS)


def test_in_a_restart_old_and_new_results_never_mix(tmp_path, monkeypatch):
    other = SWEEP | {"seed": 1}
    expected = {0: mlmray.evaluate(SWEEP), 1: mlmray.evaluate(other)}
    fill_store(SWEEP, start := tmp_path / "start")
    for store in deaths(start, tmp_path, monkeypatch, lambda store: fill_store(other, store, restart=True)):
        for seed in (0, 1):
            twin = shutil.copytree(store, f"{store}-{seed}")
            try:
                fill_store(SWEEP | {"seed": seed}, twin)
            except mlmray.InputError as error:
                assert "--restart" in str(error)
                fill_store(SWEEP | {"seed": seed}, twin, restart=True)
            assert_same_numbers(mlmray.open_results(twin), expected[seed])


def test_leaving_format_1_loses_no_draw(tmp_path, monkeypatch):
    start = ROOT / "tests/data/format-1.zarr"
    sweep, before = sweep_of(start), mlmray.open_results(start)
    for store in deaths(start, tmp_path, monkeypatch, lambda store: fill_store(sweep, store, rounds=0)):
        fill_store(sweep, store, rounds=0)
        np.testing.assert_array_equal(mlmray.open_results(store).draws, before.draws)
