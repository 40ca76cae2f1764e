"""The private Ray that a plain `mlmray sweep` starts."""

import ipaddress
import os
import re
import shutil
import signal
import subprocess
import sys
import warnings

import psutil
import pytest
import xarray as xr

import mlmray
from tests.cluster.support import Run
from tests.helpers import MLMRAY, ROOT, assert_same_numbers, run_cli

CORR = ROOT / "sweeps/corr.toml"


def test_the_readmes_sweep(tmp_path):
    """With an empty kernel cache and a home of its own, as on a new machine."""
    (home := tmp_path / "home").mkdir()
    done = run_cli(
        "sweep", CORR, cwd=tmp_path, env={"NUMBA_CACHE_DIR": str(tmp_path / "nb"), "HOME": str(home)}
    )
    assert done.returncode == 0, done.stderr
    printed = [float(line.split()[1]) for line in done.stdout.splitlines() if line.endswith("converged")]
    assert printed == pytest.approx([0.07344925, 0.1277135, 0.15613575], abs=1e-3)
    assert all(re.match(r"Starting Ray|Compiling| *\d+% ", line) for line in done.stderr.splitlines())
    assert done.stderr.count("Compiling") == 1
    assert [path.name.split(".")[0] for path in tmp_path.rglob("*.nbc")] == ["counting"]
    assert list(home.iterdir()) == []

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = xr.open_zarr(tmp_path / "results/corr.zarr")
        (line,) = result.sel(rho=0.5).cdf.plot()
    assert line.get_ydata()[-1] > 0.999
    assert (result.decompositions >= 512).all()
    assert_same_numbers(result, mlmray.evaluate(CORR))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_while_ray_is_starting_is_an_interruption(tmp_path, stop):
    run = Run(tmp_path, {"model": {"channel": "PR1", "snr_db": 5, "m": 2}}, tmp_path / "s")
    run.until(lambda: len(psutil.Process(run.process.pid).children(recursive=True)) >= 4)
    run.process.send_signal(stop)
    run.finish(130)


NOTEBOOK = """
import os, sys, ray, mlmray
from mlmray._cluster.connection import connected
from tests.helpers import assert_same_numbers

sweep, before = sys.argv[1], dict(os.environ)
expected = mlmray.evaluate(sweep)
assert_same_numbers(mlmray.sweep(sweep, output="one", workers=1), expected)
assert os.environ == before and not ray.is_initialized()

with connected(None, None, print):
    node = ray.get_runtime_context().get_node_id()
    assert_same_numbers(mlmray.sweep(sweep, output="two", workers=2), expected)
    assert ray.get_runtime_context().get_node_id() == node
"""


def test_python_starts_a_ray_or_uses_the_running_one_and_gets_the_same_numbers(tmp_path):
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-c", NOTEBOOK, CORR],
        cwd=tmp_path,
        env=env,
        capture_output=True,
        text=True,
        timeout=180,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Starting Ray") == 1


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_only_loopback_is_addressed(tmp_path):
    calls = "trace=connect,bind,sendto,sendmsg,sendmmsg"
    strace = ["strace", "--seccomp-bpf", "-f", "-s", "0", "-e", calls, "-o", tmp_path / "calls"]
    subprocess.run(
        [*strace, *MLMRAY, "sweep", CORR], cwd=tmp_path, check=True, capture_output=True, timeout=300
    )
    found = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', (tmp_path / "calls").read_text())
    assert len(found) > 10
    assert {
        text for text in found if not ipaddress.ip_address(text.removeprefix("::ffff:")).is_loopback
    } == set()
