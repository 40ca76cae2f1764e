"""Each way of failing to join a cluster names its cause and its remedy."""

import platform

import pytest
import ray

from tests.cluster.support import Run, free_port

SMALL = {"model": {"channel": "PR1", "snr_db": 5, "m": 2}}
PYTHON = platform.python_version()
MINOR = PYTHON.rpartition(".")[0]


def versions(ours, python):
    return f"import ray._private.utils as u; u.compute_version_info = lambda: {(ours, python)}"


OTHER_RAY = versions("2.0.1", PYTHON)
NO_NODE_HERE = "import ray._private.services as services; services.find_node_ids = set\n"
NO_NODE_HERE += "import mlmray._cluster.joining as joining; joining._NODE_SECONDS = 0.1"
IMPATIENT = "import mlmray._cluster.joining as joining; joining._PATIENCE_SECONDS = 1"
IMPATIENT_CLIENT = "import os; os.environ['RAY_CLIENT_INITIAL_CONNECTION_TIMEOUT_S'] = '1'\n"
IMPATIENT_CLIENT += "os.environ['RAY_CLIENT_MAX_CONNECTION_TIMEOUT_S'] = '1'"
WRONG_TOKEN = "import os; os.environ['RAY_AUTH_TOKEN'] = '0' * 64"
NO_TOKEN = "import os; os.environ.pop('RAY_AUTH_TOKEN', None)"
NO_CLUSTER_HERE = "import ray._private.services as services\n"
NO_CLUSTER_HERE += "services._find_address_from_flag = lambda _: []\n"
NO_CLUSTER_HERE += "services.find_bootstrap_address = lambda _: None"
CASES = {
    "ray": ("{address}", OTHER_RAY, ["has Ray 2.0.1", f"pip install 'ray=={ray.__version__}'"]),
    "python": ("{address}", versions(ray.__version__, f"{MINOR}.99"), [f"Use Python {PYTHON} here"]),
    "outside": ("{address}", NO_NODE_HERE, ["cluster's nodes", "ray://127.0.0.1:10001", "mlmray submit"]),
    "token": ("{address}", WRONG_TOKEN, ["RAY_AUTH_TOKEN"]),
    "no token": ("{address}", NO_TOKEN, ["RAY_AUTH_TOKEN"]),
    "client's port": ("{client_port}", IMPATIENT, ["not a head's own port", "ray://HOST:10001"]),
    "client, ray": ("{client}", OTHER_RAY, ["has Ray 2.0.1", f"pip install 'ray=={ray.__version__}'"]),
    "client, python": ("{client}", versions(ray.__version__, "3.5.0"), [f"use Python {MINOR}."]),
    "client, token": ("{client}", WRONG_TOKEN, ["RAY_AUTH_TOKEN"]),
    "client, head's port": ("ray://{address}", IMPATIENT_CLIENT, ["no ray:// server", "HOST:6379"]),
    "client, no extra": ("{client}", "sys.modules['grpc'] = None", ["'.[cluster]'"]),
    "nobody": ("{nobody}", None, ["nothing answers at 127.0.0.1"]),
    "auto": ("auto", NO_CLUSTER_HERE, ["no Ray is running on this machine"]),
}


@pytest.mark.parametrize(("address", "prelude", "advice"), CASES.values(), ids=CASES)
def test_a_refusal(cluster, tmp_path, address, prelude, advice):
    others = {"client_port": cluster.client.removeprefix("ray://"), "nobody": f"127.0.0.1:{free_port()}"}
    address = address.format(address=cluster.address, client=cluster.client, **others)
    run = Run(tmp_path, SMALL, tmp_path / "s", "--address", address, env=cluster.env, prelude=prelude)
    run.finish(1)
    _, error = run.log.splitlines()
    assert error.startswith(f"error: cannot join the Ray cluster at {address}: ")
    assert [words for words in advice if words not in error] == [], error
