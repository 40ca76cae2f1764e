import json
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

import mlmray
from tests.helpers import MLMRAY, ROOT

BIN = Path(sys.executable).parent


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {condition}"
        time.sleep(0.1)
    return value


def kill_tree(process):
    """As when a machine vanishes: the process and all that it started, with no warning."""
    with suppress(psutil.NoSuchProcess):
        for member in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


@contextmanager
def stopping(process):
    try:
        yield process
    finally:
        if process.poll() is None:
            kill_tree(process)


def saved_draws(store):
    try:
        return int(mlmray.open_results(store).draws.sum())
    except mlmray.InputError:
        return 0


class Run:
    """`mlmray sweep` in the background. `prelude` is Python to run in its process first."""

    def __init__(self, folder, sweep, store, *options, env=None, prelude=None):
        self.store, self._log = store, Path(tempfile.mkstemp(dir=folder, suffix=".log")[1])
        file = self._log.with_suffix(".json")
        file.write_text(json.dumps(sweep))
        program = MLMRAY
        if prelude:
            code = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{prelude}\nimport mlmray.__main__"
            program = [sys.executable, "-c", code]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*program, "sweep", file, "--output", store, *options],
                env=os.environ | (env or {}),
                cwd=folder,
                stdout=log,
                stderr=subprocess.STDOUT,
                # A shell's background job ignores Ctrl-C, and its children would too.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def log(self):
        return self._log.read_text()

    def until(self, condition):
        """Wait for something to happen while the run is still going."""
        value = wait_for(lambda: self.process.poll() is not None or condition())
        assert self.process.poll() is None, self.log
        return value

    def until_checkpoint(self, beyond=0):
        self.until(lambda: saved_draws(self.store) > beyond)

    def finish(self, code=0):
        with stopping(self.process):
            assert self.process.wait(180) == code, self.log
        assert "Traceback" not in self.log
        return mlmray.open_results(self.store).load() if code == 0 else None


class Cluster:
    def __init__(self, stack, variables, folder):
        self._stack, self._log = stack, folder / "log"
        # A short path, since Ray's sockets live in it.
        temporary = stack.enter_context(tempfile.TemporaryDirectory(prefix="ray", ignore_cleanup_errors=True))
        self.env = variables | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "RAY_TMPDIR": temporary}
        # gRPC's fork handlers race in Ray's client proxy, and each lost race costs half a minute.
        self.env["GRPC_ENABLE_FORK_SUPPORT"] = "0"
        port, dashboard, client = ports = [str(free_port()) for _ in range(3)]
        self.address, self.jobs = f"127.0.0.1:{port}", f"http://127.0.0.1:{dashboard}"
        self.client = f"ray://127.0.0.1:{client}"
        with self._log.open("w") as log:
            self._nodes = subprocess.Popen(
                [sys.executable, Path(__file__).with_name("nodes.py"), *ports],
                env=os.environ | self.env,
                cwd=folder,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        stack.enter_context(stopping(self._nodes))
        self._wait_for_nodes(0)

    def _wait_for_nodes(self, beyond):
        wait_for(lambda: self._nodes.poll() is not None or self._log.read_text().count("is up") > beyond)
        assert self._nodes.poll() is None, self._log.read_text()

    def replace_node(self):
        so_far = self._log.read_text().count("is up")
        self._nodes.stdin.write(b"\n")
        self._nodes.stdin.flush()
        self._wait_for_nodes(so_far)

    def get(self, path):
        headers = {"Authorization": f"Bearer {self.env['RAY_AUTH_TOKEN']}"}
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(urllib.request.Request(self.jobs + path, headers=headers), timeout=30) as reply:
            return json.load(reply)

    def actors(self, role):
        """The process ids of the live actors with this role."""
        actors = self.get("/api/v0/actors?filter_keys=state&filter_predicates=%3D&filter_values=ALIVE")
        found = actors["data"]["result"]["result"]
        return [actor["pid"] for actor in found if re.fullmatch(rf"mlmray-\w+-{role}-\d+", actor["name"])]

    def run(self, folder, sweep, store, *options, **more):
        run = Run(folder, sweep, store, "--address", self.address, *options, env=self.env, **more)
        self._stack.enter_context(stopping(run.process))
        return run
