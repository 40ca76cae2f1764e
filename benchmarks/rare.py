"""The time to certify a rare error probability, and what counting with IT++ would take."""

from __future__ import annotations

import json
import statistics
import time
from functools import partial
from pathlib import Path
from typing import Any

import peer
from report import fastest, header, in_processes, median, row, with_range
from scipy.stats import norm

import mlmray
from mlmray._model.channel import NAMED_CHANNELS
from mlmray._samplers.cache import Cache
from mlmray._samplers.roster import survey
from mlmray._spec import load_sweep
from mlmray._text import duration, quantity

CASES = [
    ("PR1", 17, 12, "known"),
    ("PR2", 18.9, 12, "known"),
    ("PR1", 17, 40, "ones"),
    ("PR1", 17, 40, "free"),
    ("PR2", 19, 40, "ones"),
]
# Channel, SNR, m, the rest of the model, and the noise.
HARD: list[tuple[Any, float, int, dict[str, Any], dict[str, Any]]] = [
    ("dicode", 14, 5, {"boundary": "known"}, {"ar": [0.9]}),
    ("E2PR4", 20, 5, {"boundary": "known"}, {"ar": [0.6]}),
    ([1, 2, 2, 1], 18, 15, {"code": "rll(2,10)"}, {}),
    ("E2PR4", 17, 20, {"code": "rll(1,7)"}, {}),
    ([1, 0.8, 0.5, 0.3, 0.2, 0.1, 0.05], 18, 5, {"boundary": "known", "rho": -0.4}, {}),
    ([0.2, 1, 0.2], 40, 1, {}, {}),
    ([1, 0.5, 0, 0, 0, 0, 0, 0], 16, 10, {}, {}),
]
STOP = {"relative": 0.05, "confidence": 0.99}


def _timed(sweep: dict[str, Any], relative: float = 0.05) -> tuple[Any, float]:
    began = time.process_time()
    result = mlmray.evaluate(sweep | {"stop": STOP | {"relative": relative}})
    if result.status != "converged":
        raise RuntimeError(f"{sweep} did not converge")
    return result, time.process_time() - began


def _load_kernels() -> None:
    _timed({"model": {"channel": "PR2", "snr_db": 19, "m": 36}}, 0.5)
    _timed({"model": {"channel": "PR1", "snr_db": 17, "m": 2, "boundary": "known"}})


def _certified() -> dict[str, tuple]:
    _load_kernels()
    rows = {}
    for channel, snr_db, m, boundary in CASES:
        document = {"model": {"channel": channel, "snr_db": snr_db, "m": m, "boundary": boundary}}
        result, seconds = _timed(document)
        sweep, began = load_sweep(document | {"stop": STOP}), time.process_time()
        survey(sweep, sweep.point(0), Cache())
        search, began = time.process_time() - began, time.process_time()
        mlmray.evaluate(document)
        counting, p_error = time.process_time() - began, float(result.p_error)
        # IT++ gets the normal approximation's count of errors, which is the smallest that anyone claims.
        errors = (norm.isf((1 - STOP["confidence"]) / 2) / STOP["relative"]) ** 2
        (theirs,) = fastest(partial(peer.seconds_a_window, NAMED_CHANNELS[channel], m, snr_db, 0.04))
        rows[f"{channel}, {snr_db} dB, m={m}, {boundary}"] = (
            p_error,
            seconds,
            search,
            counting,
            errors / p_error * theirs,
        )
    return rows


def certify() -> None:
    print("±5% at 99% confidence, with the distribution at the default epsilon.\n")
    header("Case", "p_error", "Core-seconds", "The search alone", "The distribution alone", "IT++")
    for name, (p_error, seconds, *parts, theirs) in in_processes(_certified).items():
        alone = (median(part, ".2f") for part in parts)
        row(
            name, f"{p_error[0]:.2e}", with_range(seconds, ".2f"), *alone, duration(statistics.median(theirs))
        )


def hard_models() -> None:
    print("The tests' real links to ±5%, and models with strong colour, codes or edges to ±10%.\n")
    _load_kernels()
    links = json.loads((Path(__file__).parents[1] / "tests/data/links.json").read_text())["cases"]
    cases = [(case["name"], case["sweep"], 0.05) for case in links if case["name"].startswith("rare-")]
    backplane = next(sweep for name, sweep, _ in cases if name == "rare-backplane")
    cases.append(
        ("rare-backplane, m=24, ones", {"model": backplane["model"] | {"m": 24, "boundary": "ones"}}, 0.05)
    )
    for channel, snr_db, m, rest, noise in HARD:
        model = {"channel": channel, "snr_db": snr_db, "m": m} | rest
        sweep = {"model": model | {"noise": "own"}, "noises": {"own": noise}} if noise else {"model": model}
        name = ", ".join([f"{channel}, {snr_db} dB, m={m}", *(f"{k} {v}" for k, v in (rest | noise).items())])
        cases.append((name, sweep, 0.1))
    header("Case", "p_error", "Draws", "Core-seconds")
    for name, sweep, relative in cases:
        result, seconds = _timed(sweep, relative)
        row(name, f"{float(result.p_error):.2e}", quantity(int(result.draws)), f"{seconds:.1f}")
