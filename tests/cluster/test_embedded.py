"""The private Ray that a plain `mlmray sweep` starts."""

import ipaddress
import os
import re
import shutil
import signal
import subprocess
import sys
import warnings

import pytest
import xarray as xr

import mlmray
from tests.cluster.support import Run, living, tree, wait_for
from tests.helpers import ROOT, assert_same_numbers, run_cli

CORR = ROOT / "sweeps/corr.toml"


def test_the_readmes_sweep(tmp_path):
    """With an empty kernel cache and a home of its own, as on a new machine, and a scheduler's TMPDIR."""
    (home := tmp_path / "home").mkdir()
    (scratch := tmp_path / ("job 1234 " * 8).strip()).mkdir()
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "nb"), "HOME": str(home), "TMPDIR": str(scratch)}
    done = run_cli("sweep", CORR, cwd=tmp_path, env=env)
    assert done.returncode == 0, done.stderr
    printed = [float(line.split()[1]) for line in done.stdout.splitlines() if line.endswith("converged")]
    assert printed == pytest.approx([0.07344925, 0.1277135, 0.15613575], abs=1e-3)
    assert all(re.match(r"Starting Ray|Compiling| *\d+% ", line) for line in done.stderr.splitlines())
    assert done.stderr.count("Compiling") == 1
    assert [path.name.split(".")[0] for path in tmp_path.rglob("*.nbc")] == ["counting"]
    assert list(home.iterdir()) == list(scratch.iterdir()) == []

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
    run.until(lambda: len(tree(run.process)) >= 5)
    started = tree(run.process)
    run.process.send_signal(stop)
    run.finish(130)
    wait_for(lambda: not living(started))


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


def test_python_starts_a_ray_or_uses_the_running_one_and_addresses_only_loopback(tmp_path):
    calls = "trace=connect,bind,sendto,sendmsg,sendmmsg"
    strace = ["strace", "--seccomp-bpf", "-f", "-s", "0", "-e", calls, "-o", tmp_path / "calls"]
    done = subprocess.run(
        [*(strace if shutil.which("strace") else []), sys.executable, "-c", NOTEBOOK, CORR],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert (done.stderr.count("Starting Ray"), done.stderr.count("Joining")) == (1, 0)
    if not shutil.which("strace"):
        pytest.skip("the numbers are right, but the addresses need strace")
    found = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', (tmp_path / "calls").read_text())
    assert len(found) > 10
    assert {
        text for text in found if not ipaddress.ip_address(text.removeprefix("::ffff:")).is_loopback
    } == set()
