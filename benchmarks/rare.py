"""The time to certify a rare error probability, and what counting with IT++ would take."""

from __future__ import annotations

import time

import peer
from report import header, row
from scipy.stats import norm

import mlmray
from mlmray._model.channel import NAMED_CHANNELS
from mlmray._text import duration

CASES = [
    ("PR1", 17, 12, "known"),
    ("PR2", 18.9, 12, "known"),
    ("PR1", 17, 40, "ones"),
    ("PR1", 17, 40, "free"),
    ("PR2", 19, 40, "ones"),
]
STOP = {"relative": 0.05, "confidence": 0.99}


def certify() -> None:
    print("±5% at 99% confidence, with the distribution at the default epsilon.\n")
    for boundary in ("known", "free"):  # Load the kernels.
        mlmray.evaluate(
            {"model": {"channel": "PR1", "snr_db": 17, "m": 2, "boundary": boundary}, "stop": STOP}
        )
    header("Case", "p_error", "Core-seconds", "IT++")
    for channel, snr_db, m, boundary in CASES:
        began = time.process_time()
        model = {"channel": channel, "snr_db": snr_db, "m": m, "boundary": boundary}
        result = mlmray.evaluate({"model": model, "stop": STOP})
        seconds, p_error = time.process_time() - began, float(result.p_error)
        if result.status != "converged":
            raise RuntimeError(f"{model} did not converge")
        # IT++ gets the normal approximation's count of errors, which is the smallest that anyone claims.
        errors = (norm.isf((1 - STOP["confidence"]) / 2) / STOP["relative"]) ** 2
        rate = max(peer.windows_per_second(NAMED_CHANNELS[channel], m, snr_db, 0.25) for _ in range(3))
        name = f"{channel}, {snr_db} dB, m={m}, {boundary}"
        row(name, f"{p_error:.2e}", f"{seconds:.1f}", duration(errors / p_error / rate))
