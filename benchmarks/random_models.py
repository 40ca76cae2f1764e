"""Importance sampling on seeded random models that mix every feature of a window."""

from __future__ import annotations

import os
import time
import warnings
from typing import Any

import numpy as np
from report import header, row

import mlmray
from mlmray._model.channel import NAMED_CHANNELS

MODELS = int(os.environ.get("MODELS", 100))
SECONDS = 60


def random_model(seed: int) -> dict[str, Any]:
    """A sweep without its SNR."""
    rng = np.random.default_rng([12, seed])

    def pick(*choices: Any) -> Any:
        return choices[rng.integers(len(choices))]

    modulation = pick("NRZ", "NRZ", "NRZ", "PAM4", "PAM4", "PAM8")
    most_taps = {"NRZ": 9, "PAM4": 4, "PAM8": 3}[modulation]
    model = {
        "modulation": modulation,
        "m": int(rng.integers(3, 17)),
        "boundary": pick("ones", "free", "known"),
    }
    if rng.random() < 0.4:
        tail = rng.uniform(0.3, 0.8) * np.arange(1, rng.integers(5, 40)) ** -rng.uniform(1.5, 2.5)
        model["channel"] = np.round([rng.uniform(0, 0.3), 1, *tail], 4).tolist()
        model |= {"equalizer": f"mmse({rng.integers(7, 22)})", "target": f"gpr({rng.integers(1, 4)})"}
    elif rng.random() < 0.4:
        model["channel"] = pick(*(name for name, taps in NAMED_CHANNELS.items() if len(taps) <= most_taps))
    else:
        count = rng.integers(2, most_taps + 1)
        model["channel"] = np.round(rng.normal(size=count) * 0.75 ** np.arange(count), 3).tolist()
    noise = pick(
        {}, {"ar": [round(rng.uniform(-0.7, 0.7), 2)]}, {"autocorrelation": [1, rng.uniform(-0.5, 0.5)]}
    )
    if modulation == "NRZ" and rng.random() < 0.35:
        noise |= {"jitter_share": pick(0.3, 0.6, 0.9), "jitter_pulse": pick([1], [1, 1], [1, 2, 1])}
    if modulation == "NRZ" and rng.random() < 0.35:
        model |= {
            "code": pick("rll(1,7)", "rll(2,10)", "rll(1,inf)", "mtr(2)"),
            "code_aware": rng.random() < 0.8,
        }
    model["times"] = pick([0], [0], [0], [0], [0, 1], [0, 1], [0, 2], [0, 1, 2])
    sweep = {"seed": seed, "model": model, "grid": {"r": [0, 2], "joint": [0], "reliability": [1]}}
    return sweep | {"model": model | {"noise": "own"}, "noises": {"own": noise}} if noise else sweep


def at(sweep: dict[str, Any], snr_db: float, method: str = "auto", **stop: float) -> Any:
    model = sweep["model"] | {"snr_db": snr_db}
    return mlmray.evaluate(
        sweep | {"model": model, "stop": {"epsilon": 0.05} | stop, "estimator": {"method": method}}
    )


def snr_near_1e_4(sweep: dict[str, Any]) -> float | None:
    """By bisection on short counts. None where a floor keeps the errors commoner than that."""
    low, high = 0.0, 48.0
    while high - low > 0.4:
        middle = (low + high) / 2
        common = (
            at(sweep, middle, epsilon=0.03).p_error > 3e-3 or at(sweep, middle, epsilon=4e-3).p_error > 1e-4
        )
        low, high = (middle, high) if common else (low, middle)
    return high if high < 48 else None


def compare() -> None:
    header("Seed", "SNR", "By", "Agree", "At 10 dB more", "Status", "By", "Core-seconds", "Warned")
    seed, outcomes = -1, []
    while len(outcomes) < MODELS:
        sweep = random_model(seed := seed + 1)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if (snr_db := snr_near_1e_4(sweep)) is None:
                continue
            auto = at(sweep, snr_db, relative=0.1, max_draws=2e7)
            counted = at(sweep, snr_db, "counting", relative=0.3, max_draws=4e6)
            agree = all(
                (
                    (auto[f"{n}_lower"] <= counted[f"{n}_upper"])
                    & (counted[f"{n}_lower"] <= auto[f"{n}_upper"])
                ).all()
                for n in {"p_error", "survival", "p_count", "p_pattern"} & set(auto)
            )
        deep, seconds, warned = _deep(sweep, snr_db + 10)
        status = "too slow" if deep is None or seconds > SECONDS else deep.status.item()
        outcomes.append(
            (agree, auto.estimator == "importance", status in ("converged", "below_floor"), warned, seconds)
        )
        value, estimator = ("", "") if deep is None else (f"{float(deep.p_error):.1e}", deep.estimator.item())
        row(
            seed,
            f"{snr_db:.1f}",
            auto.estimator.item(),
            agree,
            value,
            status,
            estimator,
            f"{seconds:.1f}",
            warned,
        )
    agree, weighted, reached, warned, seconds = np.array(outcomes, float).T
    print(
        f"\nOf {MODELS} models, {agree.sum():.0f} agree ({weighted.sum():.0f} by importance sampling), and "
        f"{reached.sum():.0f} are done within {SECONDS} core-seconds (median {np.median(seconds):.1f}). "
        f"{warned[reached == 0].sum():.0f} of the rest had a warning. "
        f"{seed + 1 - MODELS} others never fall to 1e-4."
    )


def _deep(sweep: dict[str, Any], snr_db: float) -> tuple[Any, float, bool]:
    """A run ends at its first warning, which is the one that `plan` gives."""
    began = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "The point")
        try:
            return at(sweep, snr_db, relative=0.1), time.process_time() - began, False
        except UserWarning:
            return None, time.process_time() - began, True
