"""What Ray, the actors and the store add to the kernel. Every Ray here is the product's private one."""

from __future__ import annotations

import io
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import redirect_stderr, suppress
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from report import header, in_processes, median, row, with_range

import mlmray
from mlmray._cluster.connection import connected
from mlmray._cluster.environment import private_environment
from mlmray._engine.jobs import Result
from mlmray._model.tally import TallyLayout
from mlmray._spec import load_sweep

SWEEPS = Path(__file__).parents[1] / "sweeps"
MLMRAY = [sys.executable, "-m", "mlmray"]
PLAIN = {"channel": "PR2", "snr_db": 5, "m": 5}


class Measured(NamedTuple):
    seconds: float
    draws: int
    files: int
    driver_mb: float
    worker_mb: float


def _environment() -> dict[str, str]:
    """As a user has it: bytecode is kept, and no cluster is named."""
    unset = ("RAY_ADDRESS", "PYTHONDONTWRITEBYTECODE")
    return {name: value for name, value in os.environ.items() if name not in unset}


def wall(command: list[Any], **variables: str) -> float:
    began = time.perf_counter()
    subprocess.run(command, env=_environment() | variables, check=True, capture_output=True)
    return time.perf_counter() - began


def _sweep(document: dict[str, Any], *options: str, compiling: bool = False) -> Measured:
    """Run the command from start to exit, and note the peak memory of the driver and of the workers."""
    with tempfile.TemporaryDirectory() as folder:
        file, store = Path(folder, "sweep.json"), Path(folder, "store")
        file.write_text(json.dumps(document))
        began, peaks = time.perf_counter(), {"driver": 0.0, "worker": 0.0}
        command = [*MLMRAY, "sweep", file, "--output", store, *options]
        env = _environment() | ({"NUMBA_CACHE_DIR": folder} if compiling else {})
        driver = psutil.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while driver.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                workers = [p for p in driver.children(recursive=True) if p.name().startswith("ray::Worker")]
                helpers = [p for p in driver.children() if p.name().startswith("python")]
                drivers = [("driver", process) for process in (driver, *helpers)]
                for role, process in [*drivers, *(("worker", worker) for worker in workers)]:
                    peak = Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]
                    peaks[role] = max(peaks[role], int(peak) * 1024 / 1e6)
            with suppress(psutil.TimeoutExpired):
                driver.wait(0.5)
        seconds, result = time.perf_counter() - began, mlmray.open_results(store)
        if not (result.status == "converged").all():
            raise RuntimeError(f"{document} did not converge")
        files = sum(path.is_file() for path in store.rglob("*"))
        return Measured(seconds, int(result.draws.sum()), files, *peaks.values())


def worker_memory() -> None:
    header("Case", "Draws", "Worker's peak, MB", "When it compiles too")
    cases: dict[str, dict[str, Any]] = {
        "PR2 m=5": {"model": PLAIN, "stop": {"epsilon": 1e-3}},
        "PR2 m=5, more draws": {"model": PLAIN, "stop": {"epsilon": 7e-5}},
        "EPR4 m=64": {"model": PLAIN | {"channel": "EPR4", "m": 64}},
        "PR2 m=12, forced per-block: the cache is full": {
            "model": PLAIN | {"m": 12},
            "estimator": {"decomposition": "per-block"},
            "stop": {"epsilon": 6e-3},
        },
        "E2PR4 m=40 at 20 and 21 dB, importance sampling": {
            "model": {"channel": "E2PR4", "m": 40, "snr_db": [20, 21]},
            "stop": {"relative": 0.5, "epsilon": 0.01},
        },
    }
    for name, document in cases.items():
        warm, cold = (_sweep(document, "--workers", "1", compiling=compiling) for compiling in (False, True))
        row(name, f"{warm.draws:.1e}", f"{warm.worker_mb:.0f}", f"{cold.worker_mb:.0f}")


def convergence_cost() -> None:
    """The real actor, with the jobs of 1,000 workers out, and results made up to their size."""
    workers, rounds = 1000, 3000
    sweep = load_sweep({"model": PLAIN | {"snr_db": list(range(20))}, "stop": {"epsilon": 1e-6}})
    tally = np.ones(TallyLayout(sweep.grid, 1).size, np.int64)
    header("Results a call", "ms a result, call included", "Results a second", "Load from 1,000 workers")
    with connected(None, None, lambda _: None):
        from mlmray._cluster.convergence import Convergence, Request
        from mlmray._cluster.driver import bundle_seconds

        seconds = bundle_seconds(workers)
        for together in (1, 10):
            convergence = Convergence(sweep, dict.fromkeys(range(sweep.size)), f"of-{together}", print)
            out = convergence.step(Request([], 2 * workers, seconds, workers)).bundles
            began = time.perf_counter()
            for i in range(0, rounds, together):
                jobs = [job for bundle in out[i : i + together] for job in bundle]
                results = [Result(job, ((job.stop - job.start, tally.copy()),)) for job in jobs]
                due = i % 100 == 0
                out += convergence.step(Request(results, together, seconds, workers, due, due)).bundles
            cost = (time.perf_counter() - began) / rounds
            row(together, f"{1e3 * cost:.2f}", f"{1 / cost:,.0f}", f"{workers / seconds * cost:.0%}")
            convergence.close()


def many_points() -> None:
    def points(count: int) -> Measured:
        snrs = {"start": 0.001, "stop": count / 1000, "step": 0.001}
        return _sweep({"model": {"channel": "PR1", "m": 2, "snr_db": snrs}, "stop": {"epsilon": 0.02}})

    print("The cost a point is all the time beyond a run of 2 points, the draws included.\n")
    header("Points", "Seconds", "ms a point", "Driver's peak, MB", "Files")
    base = min(points(2).seconds for _ in range(2))
    for count in (1000, 10_000):
        run = points(count)
        cost = 1e3 * (run.seconds - base) / count
        row(f"{count:,}", f"{run.seconds:.1f}", f"{cost:.2f}", f"{run.driver_mb:.0f}", run.files)


def _busy() -> dict[str, tuple]:
    kp4 = {"channel": [1, 0.85], "modulation": "PAM4", "fec": "KP4"}
    kinds = {
        "Windows": (PLAIN, {"epsilon": 1e-5}, 1.5e9),
        "Frames": (kp4 | {"snr_db": 17}, {"epsilon": 1e-5}, 4e6),
        "Splitting": (kp4 | {"snr_db": 19}, {"relative": 0.01}, 6e6),
    }
    documents = {}
    warnings.simplefilter("ignore")
    for (kind, (model, stop, draws)), count in product(kinds.items(), (1, 20)):
        snrs = [model["snr_db"] + i / 100 for i in range(count)]
        mlmray.evaluate({"model": model, "stop": {"max_draws": 64}})  # Compile the kernel.
        document = {"model": model | {"snr_db": snrs}, "stop": stop | {"max_draws": draws / count}}
        documents[f"{kind}, {count} point{'s' * (count > 1)}"] = document

    def timed(document: dict[str, Any]) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
            began = time.perf_counter()
            result = mlmray.sweep(document, output=folder, workers=2)
            return time.perf_counter() - began, float(result.cpu_seconds.sum()) / 2

    with connected(None, None, lambda _: None):
        empty = min(timed({"model": PLAIN, "stop": {"epsilon": 0.1}})[0] for _ in range(3))
        runs = {name: timed(document) for name, document in documents.items()}
    return {
        name: (whole, empty, busy / whole, busy / (whole - empty)) for name, (whole, busy) in runs.items()
    }


def through_ray() -> None:
    print("Two workers on a running Ray. An empty run is the actors' start and the store.\n")
    header("Sweep", "Seconds", "Those of an empty run", "Workers busy", "Beyond the empty run")
    for name, (seconds, empty, *shares) in in_processes(_busy).items():
        row(name, median(seconds, ".0f"), median(empty), *(with_range(share, ".0%") for share in shares))


def start_up() -> None:
    bare = 'import ray; ray.init(address="local", num_gpus=0, include_dashboard=False); ray.shutdown()'
    with tempfile.TemporaryDirectory() as folder, private_environment() as variables:
        sweep = [*MLMRAY, "sweep", SWEEPS / "corr.toml", "--output", Path(folder, "store")]
        timers = {
            "A bare start and shutdown of Ray": lambda: wall([sys.executable, "-c", bare], **variables),
            "`mlmray sweep sweeps/corr.toml`": lambda: wall([*sweep, "--restart"]),
            "The same once it has finished": lambda: wall(sweep),
            "`mlmray --help`": lambda: wall([*MLMRAY, "--help"]),
        }
        rounds = [[timer() for timer in timers.values()] for _ in range(6)][1:]
    header("Command", "Seconds, median of 5")
    for name, times in zip(timers, zip(*rounds, strict=True), strict=True):
        row(name, f"{statistics.median(times):.2f}")


def shipped_sweeps() -> None:
    header("Sweep", "Points", "Seconds", "Seconds to verify")
    with tempfile.TemporaryDirectory() as folder:
        for file in sorted(SWEEPS.glob("*.toml")):
            store = Path(folder, file.stem)
            seconds = wall([*MLMRAY, "sweep", file, "--output", store]), wall([*MLMRAY, "verify", store])
            row(file.name, load_sweep(file).size, *(f"{value:.0f}" for value in seconds))
