"""Whatever is killed, the numbers are those of an undisturbed run."""

import os
import signal

import psutil
import pytest
import xarray as xr

import mlmray
from tests.cluster.support import UNSHIPPED, kill_tree, living, saved_draws, signal_tree, wait_for
from tests.helpers import assert_same_numbers

# Several seconds of both kinds of draws, so that every fault comes in mid-run.
LONG = {
    "model": {"channel": "PR2", "snr_db": [5, 16], "m": 5, "boundary": "known"},
    "stop": {"epsilon": 1.6e-4, "relative": 0.01},
}
QUICK = UNSHIPPED + "import mlmray._cluster.driver as driver; driver.CHECKPOINT_SECONDS = 0.3\n"


@pytest.fixture(scope="module")
def undisturbed():
    return mlmray.evaluate(LONG)


@pytest.mark.parametrize(("role", "notice"), [("worker", "Lost a worker"), ("convergence", "Lost the conv")])
def test_a_killed_actor(cluster, tmp_path, undisturbed, role, notice):
    run = cluster.run(tmp_path, LONG, tmp_path / "s", prelude=QUICK)
    run.until_checkpoint()
    for pid in cluster.actors(role):
        os.kill(pid, signal.SIGKILL)
    assert_same_numbers(run.finish(), undisturbed)
    assert notice in run.log


def test_a_hung_worker(cluster, tmp_path, undisturbed):
    impatient = QUICK + "import mlmray._cluster.pool as pool; pool.HUNG_SECONDS = 0"
    run = cluster.run(tmp_path, LONG, tmp_path / "s", prelude=impatient)
    run.until_checkpoint()
    run.until(lambda: "2 workers" in run.log or len(cluster.actors("worker")) == 2)
    os.kill(cluster.actors("worker")[0], signal.SIGSTOP)
    assert_same_numbers(run.finish(), undisturbed)
    assert "Lost a worker" in run.log


def test_a_lost_node_and_its_replacement(cluster, tmp_path, undisturbed):
    run = cluster.run(tmp_path, LONG, tmp_path / "s", prelude=QUICK)
    run.until_checkpoint()
    before = run.until(lambda: len(pids := cluster.actors("worker")) == 2 and pids)
    workers = [psutil.Process(pid) for pid in before]
    # The driver is held, and then the other worker, so that the run cannot end before the new one is up.
    signal_tree(run.process, signal.SIGSTOP)
    cluster.replace_node()
    wait_for(lambda: len(living(workers)) == 1)
    (survivor,) = living(workers)
    survivor.suspend()
    signal_tree(run.process, signal.SIGCONT)
    run.until(lambda: set(cluster.actors("worker")) - set(before))
    survivor.resume()
    assert_same_numbers(run.finish(), undisturbed)
    assert "Lost a worker" in run.log


def dies_at(name, count):
    """The driver kills itself just before that rename of a file whose path holds `name`."""
    return (
        QUICK
        + f"""
import os
real, seen = os.replace, []
def replace(source, target):
    seen.extend([1] * ({name!r} in str(target)))
    if len(seen) == {count}:
        os.kill(os.getpid(), 9)
    real(source, target)
os.replace = replace
"""
    )


def test_a_driver_that_is_stopped_again_and_again(cluster, tmp_path, undisturbed):
    store = tmp_path / "s"
    # While it lays the store out, writes a checkpoint, and is between two arrays.
    for name, count in [("cdf/zarr.json", 1), ("journal", 2), ("cdf_lower/c", 2)]:
        cluster.run(tmp_path, LONG, store, prelude=dies_at(name, count)).finish(-signal.SIGKILL)
    for stop, code in [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130), (signal.SIGTERM, 130)]:
        run = cluster.run(tmp_path, LONG, store, "--workers", "1", prelude=QUICK)
        run.until(lambda run=run: "Joining" in run.log)
        run.until_checkpoint(beyond=saved_draws(store))
        run.process.send_signal(stop)
        run.finish(code)
    assert "The same command continues" in run.log
    assert 0 < saved_draws(store) < undisturbed.draws.sum()
    assert_same_numbers(cluster.run(tmp_path, LONG, store, prelude=QUICK).finish(), undisturbed)


def test_a_second_run_is_refused_while_the_first_goes_on(cluster, tmp_path, undisturbed):
    first = cluster.run(tmp_path, LONG, tmp_path / "s", prelude=QUICK)
    first.until(lambda: "Joining" in first.log)
    second = cluster.run(tmp_path, LONG, tmp_path / "s", "--restart")
    second.finish(2)
    assert "another run is writing" in second.log
    assert_same_numbers(first.finish(), undisturbed)


SABOTAGE = """
import os
import mlmray._cluster.pool as pool

class Saboteur(pool.WorkerActor):
    def run(self, jobs):
        results = []
        for job in jobs:
            if job.index == 0:
                os._exit(1)
            if job.index == 1:
                self._worker._pieces = lambda *_: 1 / 0
            done = super().run([job])
            vars(self._worker).pop("_pieces", None)
            if done is None:
                return None
            results += done
        return results

pool.WorkerActor = Saboteur
"""


def test_points_that_keep_failing_are_marked_and_the_rest_finish(cluster, tmp_path):
    sweep = {"model": {"channel": "PR1", "snr_db": [1, 2, 3, 4], "m": 2}, "stop": {"epsilon": 0.01}}
    cluster.run(tmp_path, sweep, tmp_path / "s", prelude=QUICK + SABOTAGE).finish(1)
    result, expected = mlmray.open_results(tmp_path / "s").load(), mlmray.evaluate(sweep)
    assert result.status.values.tolist() == ["failed", "failed", "converged", "converged"]
    assert "its worker died" in result.failure.values[0]
    assert "ZeroDivisionError" in result.failure.values[1]
    assert_same_numbers(result.sel(snr_db=[3, 4]), expected.sel(snr_db=[3, 4]))
    assert_same_numbers(cluster.run(tmp_path, sweep, tmp_path / "s", prelude=QUICK).finish(), expected)


def test_a_sweep_on_s3_is_killed_and_resumed(cluster, s3, tmp_path):
    model = {"channel": "PR1", "snr_db": [3, 5], "m": 2}
    sweep, store = {"model": model, "stop": {"epsilon": 1.2e-4}}, f"{s3}/killed.zarr"
    quick = QUICK + "import mlmray._results.lock as lock; lock.LEASE_SECONDS = 3"
    run = cluster.run(tmp_path, sweep, store, "--workers", "1", prelude=quick)
    run.until_checkpoint()
    kill_tree(run.process)
    expected = mlmray.evaluate(sweep)
    assert 0 < saved_draws(store) < expected.draws.sum()
    run = cluster.run(tmp_path, sweep, store, prelude=quick)
    assert_same_numbers(run.finish(), expected)
    assert "Continuing" in run.log
    assert_same_numbers(xr.open_zarr(store), expected)
