"""Codewords: counting against OptiCommPy, the time to a deep p_fail, and how far splitting can be trusted.

OptiCommPy is GPL, so it is only timed, in an environment of its own:

    python -m venv /tmp/opticommpy && /tmp/opticommpy/bin/pip install OptiCommPy
    OPTICOMMPY_PYTHON=/tmp/opticommpy/bin/python python benchmarks/run.py frames

SEEDS sets the runs for each link of `coverage` and `burst-coverage`. The default is 200, from FIRST_SEED = 0.
"""

from __future__ import annotations

import json
import math
import os
import resource
import subprocess
import time
from pathlib import Path

import numpy as np
from report import fastest, header, in_processes, median, row, with_range
from scipy.stats import binom, norm

import mlmray
from mlmray._samplers.cache import Cache
from mlmray._samplers.frame_counting import FrameCounting
from mlmray._samplers.frame_runs import frame_length
from mlmray._spec import load_sweep

CASES = json.loads((Path(__file__).parents[1] / "tests/data/links.json").read_text())["cases"]
DEEP = [case for case in CASES if case["name"].startswith("deep-")]
TIMED = {"channel": [1, 0.85], "modulation": "PAM4", "snr_db": 17.6, "fec": "KP4"}
# For each line that it reads, it prints the CPU nanoseconds a symbol and the symbol error rate.
PEER = """
import sys, time, numpy as np
from optic.comm.modulation import mlse
levels, taps, rng = np.array([-3.0, -1, 1, 3]), np.array([1, 0.85]), np.random.default_rng(0)
sent = rng.choice(levels, 1_000_000)
samples = np.convolve(sent, taps)[: len(sent)] + 0.387 * rng.standard_normal(len(sent))
mlse(samples[:100], taps, levels)
for _ in sys.stdin:
    began = time.process_time()
    decided = mlse(samples, taps, levels)
    print(1e9 * (time.process_time() - began) / len(sent), np.mean(decided != sent), flush=True)
"""

NOISES = {"media": {"jitter_share": 0.8}}
SHORT, PAM4 = {"fec": "rs(31,21,6)"}, {"fec": "rs(31,21,6)", "modulation": "PAM4"}
NEAR_1E_5 = {
    "Long bursts": PAM4 | {"channel": [1, 1], "snr_db": 20.3},
    "Precoding": PAM4 | {"channel": [1, 1], "snr_db": 18.1, "precoding": True},
    "Interleaving": PAM4 | {"channel": [1, 0.9], "snr_db": 18.1, "interleave": 2},
    "Jitter": SHORT
    | {
        "channel": "perpendicular(1.5)",
        "noise": "media",
        "equalizer": "mmse(7)",
        "target": "gpr(2)",
        "snr_db": 12.3,
    },
    "Residual ISI": PAM4 | {"channel": [0.04, 1, 0.7, 0.06, -0.04, 0.03], "target": [1, 0.7], "snr_db": 19.4},
    "KP4": TIMED | {"snr_db": 18.15},
}
BURSTY = {"channel": [1, 0.9], "snr_db": 13.6, "fec": "KR4"}


def _counter(model: dict):
    sweep = load_sweep({"noises": NOISES, "model": model})
    return FrameCounting(sweep, sweep.point(0), {}).compile(Cache()), frame_length(sweep.point(0))


def _interval(result) -> str:
    return f"{float(result.p_fail):.2e} [{float(result.p_fail_lower):.2e}, {float(result.p_fail_upper):.2e}]"


def _beside_opticommpy() -> dict[str, tuple]:
    (count, length), rng, frames = _counter(TIMED), np.random.default_rng(0), 4096
    command, errors = [os.environ["OPTICOMMPY_PYTHON"], "-c", PEER], {}
    count(64, rng)

    def ours() -> float:
        began = time.process_time()
        errors["ours"] = sum(count(frames, rng)[-2] for _ in range(5)) / (5 * frames * length)
        return 1e9 * (time.process_time() - began) / (5 * frames * length)

    def theirs() -> float:
        os.sched_setaffinity(peer.pid, os.sched_getaffinity(0))
        print(file=peer.stdin, flush=True)
        nanoseconds, errors["theirs"] = map(float, peer.stdout.readline().split())
        return nanoseconds

    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:
        slow, fast = fastest(theirs, ours)
    return {
        "mlmray, with noise and tallies": (fast, errors["ours"], slow / fast),
        "OptiCommPy's mlse, without": (slow, errors["theirs"], 1.0),
    }


def against_opticommpy() -> None:
    if not os.environ.get("OPTICOMMPY_PYTHON"):
        print("Skipped: set OPTICOMMPY_PYTHON, as the top of benchmarks/frames.py says.")
        return
    print("PAM4 on 1 + 0.85D at 17.6 dB.\n")
    header("", "CPU ns a symbol", "Errors a symbol", "Ratio")
    for name, (nanoseconds, errors, ratios) in in_processes(_beside_opticommpy).items():
        row(name, median(nanoseconds), median(errors, ".2e"), with_range(ratios, ".0f"))


def deep_cases() -> None:
    print("±10% at 99% confidence, with the pilot and the counted histogram.\n")
    _counter(TIMED)[0](64, np.random.default_rng(0))  # Load the kernel.
    header("Case", "p_fail", "Outside value", "Frames", "Core-seconds", "Peak MB so far")
    for case in DEEP:
        began = time.process_time()
        result = mlmray.evaluate(case["sweep"])
        seconds, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
        outside = f"{case['p_fail']:.2e} ± {case['standard_error']:.0e}"
        row(case["name"], _interval(result), outside, f"{int(result.draws):,}", f"{seconds:.0f}", peak)


def agreement() -> None:
    print("Splitting to ±10%, against enough counted frames for 200 failures.\n")
    header("Link", "Splitting", "Counted", "Failures", "Standard errors apart")
    for name, model in NEAR_1E_5.items():
        result = mlmray.evaluate({"noises": NOISES, "model": model})
        if result.estimator != "splitting":
            raise RuntimeError(f"{name} was counted")
        value, count, rng = float(result.p_fail), _counter(model)[0], np.random.default_rng(1)
        batches = math.ceil(200 / value / 2**16)
        failures = sum(count(2**16, rng)[-3] for _ in range(batches))
        counted, own_error = failures / batches / 2**16, float(value - result.p_fail_lower) / 3
        apart = (value - counted) / math.hypot(value / math.sqrt(200), own_error)
        row(name, _interval(result), f"{counted:.2e}", failures, f"{apart:+.1f}")


def near_misses() -> None:
    """One long burst rules here, so the sum over the bursts' starts and lengths is right to a few percent."""
    header("SNR (dB)", "p_fail", "Sum over bursts", "Status", "Core-seconds")
    lengths, starts = np.arange(1, 400)[:, None], np.arange(2720)
    ends = starts + lengths - 1
    bursts = 2 * (0.75**lengths * ((ends // 5 - starts // 5 >= 15) & (ends < 2720))).sum()
    for snr_db in (22, 23, 24):
        began = time.process_time()
        result = mlmray.evaluate({"model": TIMED | {"channel": [1, 1], "snr_db": snr_db}})
        total, seconds = bursts * norm.sf(math.sqrt(10 ** (snr_db / 10) / 5)), time.process_time() - began
        row(snr_db, _interval(result), f"{total:.2e}", result.status.item(), f"{seconds:.0f}")


def _cover(name: str, model: dict, relative: float, truth: float | None) -> None:
    """With no `truth`, all the runs together are the far longer run. Prints a row after every 25."""
    seeds, runs, began = int(os.environ.get("SEEDS", 200)), [], time.process_time()
    for seed in range(first := int(os.environ.get("FIRST_SEED", 0)), first + seeds):
        result = mlmray.evaluate(
            {"seed": seed, "model": model, "stop": {"relative": relative, "epsilon": 0.1}}
        )
        if result.estimator != "splitting":
            raise RuntimeError(f"{name} was counted")
        runs.append([float(result[key]) for key in ("p_fail", "p_fail_lower", "p_fail_upper", "draws")])
        if len(runs) % 25 == 0 or len(runs) == seeds:
            value, lower, upper, draws = np.transpose(runs)
            mean = np.average(value, weights=draws)
            error = np.linalg.norm(draws * (value - mean)) / draws.sum()
            misses = (int((upper < (truth or mean)).sum()), int((lower > (truth or mean)).sum()))
            pooled, seconds = f"{mean:.3e} ± {error:.1e}", f"{time.process_time() - began:.0f}"
            row(name, relative, f"{truth:.3e}" if truth else "", pooled, len(runs), *misses, seconds)


def _coverage_header() -> None:
    header("Link", "relative", "Exact", "All runs together", "Seeds", "Too low", "Too high", "Core-seconds")


def coverage() -> None:
    _coverage_header()
    for snr_db, relative in ((9, 0.1), (10.25, 0.3)):
        truth = binom.sf(10, 63, -math.expm1(6 * math.log1p(-norm.sf(10 ** (snr_db / 20)))))
        _cover(
            f"No ISI, {snr_db} dB", {"channel": [1], "snr_db": snr_db, "fec": "rs(63,43,6)"}, relative, truth
        )


def burst_coverage() -> None:
    _coverage_header()
    _cover("NRZ on 1 + 0.9D, KR4", BURSTY, 0.9, None)
