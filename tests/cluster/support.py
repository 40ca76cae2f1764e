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
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

import mlmray
from mlmray._cluster.environment import private_environment
from tests.helpers import MLMRAY, ROOT

BIN = Path(sys.executable).parent
# A prelude. The nodes then use this checkout and its compiled kernels, and need not compile a shipped copy.
UNSHIPPED = """
import functools, mlmray._cluster.joining as joining
joining.join = functools.partial(joining.join, runtime_env={})
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=120):
    """It asks seldom if asking is dear. Ray's workers have a low priority, and would get no CPU."""
    deadline = time.monotonic() + seconds
    while True:
        began = time.thread_time()
        if value := condition():
            return value
        assert time.monotonic() < deadline, f"gave up waiting for {condition}"
        time.sleep(max(0.1, 5 * (time.thread_time() - began)))


def tree(process):
    """The process and all that it started."""
    with suppress(psutil.NoSuchProcess):
        return [root := psutil.Process(process.pid), *root.children(recursive=True)]
    return []


def signal_tree(process, number):
    for member in tree(process):
        with suppress(psutil.NoSuchProcess):
            member.send_signal(number)


def kill_tree(process):
    """As when a machine vanishes, with no warning."""
    signal_tree(process, signal.SIGKILL)
    process.wait()


def living(processes, name=""):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE and name in process.name():
                found.append(process)
    return found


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


def also_in_the_driver(prelude):
    code = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{prelude}\n"
    return f"{code}import mlmray._cluster.hosts as hosts; hosts.PROGRAM = {code!r} + hosts.PROGRAM\n"


class Run:
    """`mlmray sweep` in the background. `prelude` is Python to run first, in it and in its driver."""

    def __init__(self, folder, sweep, store, *options, env=None, prelude=None):
        self.store, self._log = store, Path(tempfile.mkstemp(dir=folder, suffix=".log")[1])
        file = self._log.with_suffix(".json")
        file.write_text(json.dumps(sweep))
        program = MLMRAY
        if prelude:
            program = [sys.executable, "-c", also_in_the_driver(prelude) + "import mlmray.__main__"]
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
    """A head and a second node, or with `autoscaled` a head alone and Ray's own autoscaler."""

    def __init__(self, stack, variables, folder, cpus=1, jobs=True, autoscaled=None):
        self._stack, self._log = stack, folder / "log"
        self.env = variables | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
        self.env.pop("PYTHONPATH", None)
        # gRPC's fork handlers race in Ray's client proxy, and each lost race costs half a minute.
        self.env["GRPC_ENABLE_FORK_SUPPORT"] = "0"
        port, dashboard, client = (free_port() for _ in range(3))
        self.address, self.jobs = f"127.0.0.1:{port}", f"http://127.0.0.1:{dashboard}"
        self.client = f"ray://127.0.0.1:{client}"
        head = {"gcs_server_port": port, "dashboard_port": dashboard, "ray_client_server_port": client}
        head |= {"include_dashboard": jobs, "num_cpus": cpus}
        head["dashboard_agent_listen_port"] = free_port()  # Or two clusters at once want the same.
        only_for_nodes = {}
        if autoscaled:
            # Or the new nodes would join whatever is at port 6379.
            provider = autoscaled["provider"] | {"gcs_address": self.address}
            (folder / "nodes.yaml").write_text(json.dumps(autoscaled | {"provider": provider}))
            head |= {"autoscaling_config": str(folder / "nodes.yaml"), "num_cpus": 0, "no_monitor": False}
            only_for_nodes = {"RAY_FAKE_CLUSTER": "1", "RAY_enable_autoscaler_v2": "1"}
            only_for_nodes["AUTOSCALER_UPDATE_INTERVAL_S"] = "1"
            for name in ("RAY_CLOUD_INSTANCE_ID", "RAY_OVERRIDE_NODE_ID_FOR_TESTING"):
                only_for_nodes[name] = autoscaled["provider"]["head_node_id"]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, Path(__file__).with_name("nodes.py"), json.dumps(head)],
                env=os.environ | self.env | only_for_nodes,
                cwd=folder,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        stack.enter_context(stopping(self.process))
        self._wait_for_nodes(0)

    def _wait_for_nodes(self, beyond):
        wait_for(lambda: self.process.poll() is not None or self._log.read_text().count("is up") > beyond)
        assert self.process.poll() is None, self._log.read_text()

    def replace_node(self):
        so_far = self._log.read_text().count("is up")
        self.process.stdin.write(b"\n")
        self.process.stdin.flush()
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


@contextmanager
def running_cluster(folder, **options):
    with ExitStack() as stack:
        yield Cluster(stack, stack.enter_context(private_environment()), folder, **options)
