"""The time to certify a rare error probability, and what counting with IT++ would take."""

from __future__ import annotations

import json
import time
from pathlib import Path
from typing import Any

import peer
from report import header, row
from scipy.stats import norm

import mlmray
from mlmray._model.channel import NAMED_CHANNELS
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


def certify() -> None:
    print("±5% at 99% confidence, with the distribution at the default epsilon.\n")
    _load_kernels()
    header("Case", "p_error", "Core-seconds", "IT++")
    for channel, snr_db, m, boundary in CASES:
        result, seconds = _timed(
            {"model": {"channel": channel, "snr_db": snr_db, "m": m, "boundary": boundary}}
        )
        # IT++ gets the normal approximation's count of errors, which is the smallest that anyone claims.
        errors, p_error = (
            (norm.isf((1 - STOP["confidence"]) / 2) / STOP["relative"]) ** 2,
            float(result.p_error),
        )
        rate = max(peer.windows_per_second(NAMED_CHANNELS[channel], m, snr_db, 0.25) for _ in range(3))
        name = f"{channel}, {snr_db} dB, m={m}, {boundary}"
        row(name, f"{p_error:.2e}", f"{seconds:.1f}", duration(errors / p_error / rate))


def hard_models() -> None:
    print("The tests' real links to ±5%, and models with strong colour, codes or edges to ±10%.\n")
    _load_kernels()
    links = json.loads((Path(__file__).parents[1] / "tests/data/links.json").read_text())["cases"]
    cases = [(case["name"], case["sweep"], 0.05) for case in links if case["name"].startswith("rare-")]
    for channel, snr_db, m, rest, noise in HARD:
        model = {"channel": channel, "snr_db": snr_db, "m": m} | rest
        sweep = {"model": model | {"noise": "own"}, "noises": {"own": noise}} if noise else {"model": model}
        name = ", ".join([f"{channel}, {snr_db} dB, m={m}", *(f"{k} {v}" for k, v in (rest | noise).items())])
        cases.append((name, sweep, 0.1))
    header("Case", "p_error", "Draws", "Core-seconds")
    for name, sweep, relative in cases:
        result, seconds = _timed(sweep, relative)
        row(name, f"{float(result.p_error):.2e}", quantity(int(result.draws)), f"{seconds:.1f}")
