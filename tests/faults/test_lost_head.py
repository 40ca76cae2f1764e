"""However a program reaches Ray, a lost head gives it RunError, and it lives on with its work saved."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from itertools import product

import pytest

from mlmray._cluster.environment import private_environment
from tests.cluster.support import (
    UNSHIPPED,
    also_in_the_driver,
    living,
    running_cluster,
    saved_draws,
    signal_tree,
    stopping,
    tree,
    wait_for,
)
from tests.helpers import ROOT, fill_store

ENDLESS = {"model": {"channel": "PR1", "snr_db": 5, "m": 2}, "stop": {"epsilon": 2e-6}}
# It ends when its input does, unless Ray ends it first.
NOTEBOOK = """
import json, sys, ray, mlmray
from tests.cluster.support import wait_for

sweep, store, address, own, shipped = json.loads(sys.argv[1])
if own:
    ray.init(address, runtime_env={"py_modules": mlmray.__path__} if shipped else None)
try:
    mlmray.sweep(sweep, store, None if own else address, workers=1)
except mlmray.RunError as error:
    print("RunError:", error, flush=True)
sys.stdin.read()
wait_for(lambda: not ray.is_initialized(), 60)
print("Alive, and connected to no Ray.")
"""


class Notebook:
    def __init__(self, stack, store, env, address, own, shipped=True):
        self.store, self._own, self._log = store, own, store.with_suffix(".log")
        code = NOTEBOOK if shipped else also_in_the_driver(UNSHIPPED) + NOTEBOOK
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-c", code, json.dumps([ENDLESS, str(store), address, own, shipped])],
                env=os.environ | env | {"PYTHONPATH": str(ROOT)},
                cwd=store.parent,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        stack.enter_context(stopping(self.process))

    def until(self, condition):
        wait_for(lambda: self.process.poll() is not None or condition(), 300)  # Some must compile first.
        assert self.process.poll() is None, self._log.read_text()

    def until_saved(self):
        self.until(lambda: saved_draws(self.store) or "RunError" in self._log.read_text())
        assert "RunError" not in self._log.read_text()
        self._saved, self._started = saved_draws(self.store), tree(self.process)[1:]

    def until_told(self):
        self.until(lambda: "RunError: lost the Ray cluster" in self._log.read_text())

    def check(self):
        self.until(lambda: not living(self._started + tree(self.process)[1:]))  # No Ray, old or new.
        # While it is still there, so it has let go of the store.
        assert fill_store(ENDLESS, self.store, rounds=1)
        assert saved_draws(self.store) > self._saved
        self.process.stdin.close()
        code, log = self.process.wait(120), self._log.read_text()
        assert (code, "Alive, and connected to no Ray." in log) == (0, True), log
        assert self._own or "Traceback" not in log


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "silent"])
def test_a_lost_head(tmp_path, fault):
    """All ways at once, since most of the time is spent waiting."""
    with ExitStack() as stack:
        cluster = stack.enter_context(running_cluster(tmp_path, cpus=3, jobs=False))
        # Shipping the package costs each a compilation, so only one of the faults has it.
        ways = product([cluster.address, cluster.client], [False, True], [fault == signal.SIGKILL])
        notebooks = [Notebook(stack, tmp_path / str(i), cluster.env, *way) for i, way in enumerate(ways)]
        for notebook in notebooks:
            notebook.until_saved()
        # Last, since it would take a core from the others' start. The guards keep a Ray that is started by
        # mistake on this machine.
        guards = stack.enter_context(private_environment())
        notebooks.append(private := Notebook(stack, tmp_path / "private", guards, None, False))
        private.until_saved()

        (private_head,) = living(tree(private.process), "gcs_server")
        private_head.send_signal(fault)
        # A head that falls silent leaves the caller's own node running.
        spared = living(tree(cluster.process), "raylet") if fault == signal.SIGSTOP else []
        signal_tree(cluster.process, fault)
        for process in spared:
            process.resume()
        lost = time.monotonic()
        for notebook in notebooks:
            notebook.until_told()
        if fault == signal.SIGKILL:
            time.sleep(max(lost + 70 - time.monotonic(), 0))  # Ray ends a process after a minute.
        else:
            signal_tree(cluster.process, signal.SIGCONT)  # Ray cannot finish disconnecting before that.
        for notebook in notebooks:
            notebook.check()
