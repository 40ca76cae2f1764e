"""Clusters and stores that are not the user's own machine."""

import json
import shlex
import subprocess

import numpy as np
import pytest

import mlmray
from mlmray._results import lock
from mlmray._results.location import locate
from tests.cluster.support import BIN, Run
from tests.helpers import assert_same_numbers, fill_store, run_cli

SMALL = {"model": {"channel": "PR1", "snr_db": [3, 5], "m": 2}, "stop": {"epsilon": 0.005}}
WITH_FILE = """
[model]
channel = "PR1"
snr_db = [3, 5]
m = 2
noise = "measured"
[noises.measured]
covariance = "k.npy"
first_time = -2
[stop]
epsilon = 0.005
"""


def sweep_with_file(folder):
    np.save(folder / "k.npy", np.diag(np.arange(1.0, 7.0)) + 0.3)
    (folder / "a.toml").write_text(WITH_FILE)
    return folder / "a.toml"


@pytest.mark.parametrize("way", ["address", "client"])
def test_workers_need_nothing_from_the_users_disk(cluster, tmp_path, way):
    expected = mlmray.evaluate(sweep_with_file(tmp_path))
    # The file is gone before Ray is joined, and the workers say which copy of the package they run.
    prelude = """
import os, mlmray._cluster.driver as driver, mlmray._cluster.pool as pool
joining = driver.connected
driver.connected = lambda *arguments: os.remove("k.npy") or joining(*arguments)

class Shipped(pool.WorkerActor):
    def ready(self):
        import mlmray
        assert "py_modules_files" in mlmray.__file__

pool.WorkerActor = Shipped
"""
    document = {**SMALL, "model": SMALL["model"] | {"noise": "measured"}}
    document["noises"] = {"measured": {"covariance": "k.npy", "first_time": -2}}
    run = Run(
        tmp_path, document, "here.zarr", "--address", getattr(cluster, way), env=cluster.env, prelude=prelude
    )
    run.store = tmp_path / "here.zarr"
    assert_same_numbers(run.finish(), expected)


def test_a_wrong_token_is_reported(cluster, tmp_path):
    env = cluster.env | {"RAY_AUTH_TOKEN": "0" * 64}
    done = run_cli("submit", sweep_with_file(tmp_path), "--address", cluster.jobs, "-o", "s3://b/x", env=env)
    assert done.returncode == 1
    assert "RAY_AUTH_TOKEN" in done.stderr
    assert "Traceback" not in done.stderr


def test_submit_runs_the_sweep_as_a_job(cluster, s3, tmp_path):
    file, store = sweep_with_file(tmp_path), f"{s3}/a job's.zarr"
    expected = mlmray.evaluate(file)
    done = run_cli("submit", file, "--address", cluster.jobs, "--output", store, env=cluster.env)
    assert done.returncode == 0, done.stderr
    (tmp_path / "k.npy").unlink()

    # Do as it says.
    advice = {line.split()[0]: shlex.split(line)[1:] for line in done.stdout.splitlines()[2:5]}
    for step in ("follow", "stop"):
        _, *arguments = advice[step]
        subprocess.run(
            [BIN / "ray", *arguments], env=cluster.env, check=True, timeout=180, capture_output=True
        )
    job = cluster.get(f"/api/jobs/{advice['stop'][3]}")
    assert job["status"] == "SUCCEEDED", job
    assert "converged" in run_cli(*advice["fetch"][1:]).stdout
    assert_same_numbers(mlmray.open_results(store), expected)


def test_every_command_reads_s3_and_a_store_there_is_extended(s3, tmp_path):
    store, wider = f"{s3}/deep/er/read.zarr", SMALL | {"model": SMALL["model"] | {"snr_db": [1, 3, 5]}}
    fill_store(SMALL, store)
    assert {job.index for job in fill_store(wider, store)} == {0}
    assert_same_numbers(mlmray.open_results(store), mlmray.evaluate(wider))
    shown = run_cli("show", store, "--json")
    assert (len(json.loads(shown.stdout)), shown.stderr) == (3, "")
    assert "3 of 3 points passed" in run_cli("verify", store).stdout
    assert run_cli("plot", store, "-o", tmp_path / "a.svg").returncode == 0


def test_a_bucket_that_is_missing_or_in_other_use_is_bad_input(s3):
    locate(f"{s3}/theirs").write("data.csv", b"1")
    for store in ("s3://no-such-bucket/a.zarr", f"{s3}/theirs", f"{s3}/theirs/data.csv", s3):
        with pytest.raises(mlmray.InputError, match=store):
            fill_store(SMALL, store)
    assert locate(f"{s3}/theirs").names() == ["data.csv"]


def test_a_lease_keeps_others_out_until_it_lapses_and_then_fences_its_holder(s3, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 2.0)
    location = locate(f"{s3}/leased")
    first = lock.Lease(location, "state", print)
    with pytest.raises(mlmray.InputError, match="another run is writing"):
        lock.Lease(location, "state", print)
    first._stopped.set()  # Its laptop is closed.
    second = lock.Lease(location, "state", print)
    with pytest.raises(mlmray.RunError, match="taken over"):
        first.confirm()
    first.release()
    second.confirm()
    second.release()
    lock.Lease(location, "state", lambda _: pytest.fail("it waited for a released lease")).release()
