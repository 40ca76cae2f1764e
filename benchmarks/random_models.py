"""Importance sampling on seeded random models that mix every feature of a window."""

from __future__ import annotations

import collections
import itertools
import os
import time
import warnings
from typing import Any

import numpy as np
from report import header, row

import mlmray
from mlmray._model.channel import NAMED_CHANNELS
from mlmray._model.grid import Grid
from mlmray._model.tally import layout_for
from mlmray._samplers.cache import Cache
from mlmray._samplers.counter import Counter, cached_link
from mlmray._samplers.event_list import deepen
from mlmray._samplers.proposals import ListedEvents
from mlmray._spec import load_sweep
from mlmray._statistics.bounds import evidence_for
from mlmray._statistics.estimate import Estimate
from mlmray._statistics.intervals import Evidence, bounded
from mlmray._tables.events import EventTables

MODELS, FIRST_SEED = int(os.environ.get("MODELS", 100)), int(os.environ.get("FIRST_SEED", 0))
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
        size = rng.integers(2, most_taps + 1)
        model["channel"] = np.round(rng.normal(size=size) * 0.75 ** np.arange(size), 3).tolist()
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


def at(sweep: dict[str, Any], snr_db: float, **stop: float) -> Any:
    model = sweep["model"] | {"snr_db": snr_db}
    return mlmray.evaluate(sweep | {"model": model, "stop": {"epsilon": 0.05} | stop})


def snr_near_1e_4(sweep: dict[str, Any]) -> float | None:
    """By bisection on short counts. None where a floor keeps the errors commoner than that."""

    def is_common(snr_db: float) -> bool:
        point = load_sweep(sweep | {"model": sweep["model"] | {"snr_db": snr_db}}).point(0)
        layout = layout_for(Grid((0.0,), (0.0,), (0.0,)), len(point.times))
        counter, rng = Counter(point, layout, False, Cache()), np.random.default_rng(0)
        return any(layout.errors(counter.run(draws, rng)) > 10 for draws in (2_000, 100_000))

    low, high = 0.0, 48.0
    if is_common(high):
        return None
    while high - low > 0.4:
        middle = (low + high) / 2
        low, high = (middle, high) if is_common(middle) else (low, middle)
    return high


def by_events(sweep: dict[str, Any], snr_db: float) -> tuple[float, float, float]:
    """Importance sampling's value and bounds, even where the product would rather count."""
    point, cache = load_sweep(sweep | {"model": sweep["model"] | {"snr_db": snr_db}}).point(0), Cache()
    link = cached_link(point, False, cache)
    tables, lists = EventTables(point, link.window, link.shared), []
    for count in {1, len(point.times)}:
        for found, _ in deepen(tables, [range(count)], 1.5, None):
            lists.append(found)
            if found.unseen < 1e-5:
                break
    found = min(lists, key=lambda found: found.unseen + found.total / 300, default=None)
    if found is None:
        return 0, 0, 1
    soft, weights = (proposal := ListedEvents(point, cache, tables, found)).draw(
        20_000, np.random.default_rng(0)
    )
    terms = weights * (soft >= -proposal.rounding).all(axis=1)
    estimate = Estimate(terms.sum(), len(terms), found.total, squares=terms @ terms, unseen=found.unseen)
    value, lower, upper = bounded(estimate, Evidence(bets=evidence_for(1e-4, 1), relative=0.2))
    return float(value), float(lower), float(upper)


def _deep(sweep: dict[str, Any], snr_db: float) -> tuple[str, str, float]:
    """A run ends at its first warning of its cost, which is the one that `plan` gives."""
    began = time.process_time()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The point")
        try:
            result = at(sweep, snr_db, relative=0.1)
        except UserWarning as warning:
            return "", "warned late" if "dearer" in str(warning) else "warned", time.process_time() - began
    seconds = time.process_time() - began
    return f"{float(result.p_error):.1e}", result.status.item() if seconds <= SECONDS else "slow", seconds


def compare() -> None:
    header(
        "Seed",
        "SNR",
        "Counted",
        "Weighted",
        "Its upper bound",
        "Agree",
        "At 10 dB more",
        "Outcome",
        "Core-seconds",
    )
    warnings.simplefilter("ignore")
    outcomes, seconds, agreed, telling = collections.Counter(), [], 0, 0
    for seed in itertools.count(FIRST_SEED):
        sweep = random_model(seed)
        if (snr_db := snr_near_1e_4(sweep)) is None:
            continue
        counted, (value, lower, upper) = (
            at(sweep, snr_db, epsilon=1.8e-3, confidence=0.9999),
            by_events(sweep, snr_db),
        )
        agree = bool(lower <= counted.p_error_upper and counted.p_error_lower <= upper)
        agreed, telling = agreed + agree, telling + (upper < 2 * value)
        deep, outcome, spent = _deep(sweep, snr_db + 10)
        outcomes[outcome] += 1
        seconds.append(spent)
        figures = (f"{x:.1e}" for x in (float(counted.p_error), value, upper))
        row(seed, f"{snr_db:.1f}", *figures, agree, deep, outcome, f"{spent:.1f}")
        if len(seconds) == MODELS:
            break
    print(f"\n{agreed} of {MODELS} agree, {telling} with the weighted upper bound under twice its value.")
    print(f"At 10 dB more: {dict(outcomes)}, in a median of {np.median(seconds):.1f} core-seconds.")
    print(f"{seed + 1 - FIRST_SEED - MODELS} other models never fall to 1e-4.")
