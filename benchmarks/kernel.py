"""One core's rate, beside IT++ and beside the cost of the random numbers alone."""

from __future__ import annotations

import sys
import time
import tracemalloc
from typing import Any

import numba
import numpy as np
import peer
from portable import HASWELL
from report import fastest, header, in_processes, median, row, with_range

from mlmray._engine.jobs import Job
from mlmray._engine.worker import Worker
from mlmray._kernels.arrays import LANES, Scratch
from mlmray._kernels.random import fill_normals, fill_words
from mlmray._kernels.simd import WIDTH
from mlmray._samplers.costs import counting_cost
from mlmray._samplers.seeds import lane_states
from mlmray._spec import load_sweep
from mlmray._tables.link import build_link

SECONDS = 0.04
NOISES = {"media": {"jitter_share": 0.8, "jitter_pulse": [1, 1]}}
PLAIN = {"channel": "PR2", "m": 5}
CASES: dict[str, tuple[dict[str, Any], str]] = {
    "PR2 m=5": (PLAIN, "auto"),
    "PR2 m=5, forced shared": (PLAIN, "shared"),
    "PR1 m=2": ({"channel": "PR1", "m": 2}, "auto"),
    "EPR4 m=32": ({"channel": "EPR4", "m": 32}, "auto"),
    "E2PR4 m=16": ({"channel": "E2PR4", "m": 16}, "auto"),
    "EPR4 m=64": ({"channel": "EPR4", "m": 64}, "auto"),
    "PR2 m=5, rho=0.5": (PLAIN | {"rho": 0.5}, "auto"),
    "PR2 m=5, times 0,1": (PLAIN | {"times": [0, 1]}, "auto"),
    "PR2 m=5, 32 instants": (PLAIN | {"times": list(range(32))}, "auto"),
    "PR2 m=5, rll(1,inf)": (PLAIN | {"code": "rll(1,inf)"}, "auto"),
    "PR2 m=5, free boundary": (PLAIN | {"boundary": "free"}, "auto"),
    "PR2 m=3, jitter": ({"channel": "PR2", "m": 3, "noise": "media"}, "auto"),
    "PR2 m=5, jitter": (PLAIN | {"noise": "media"}, "auto"),
}


def _lossy(taps: int) -> dict[str, Any]:
    channel = [0.2, 1, *(0.6 * np.arange(1, taps - 1) ** -1.5).tolist()]
    return {"channel": channel, "modulation": "PAM4", "equalizer": "mmse(15)", "target": "gpr(2)"}


LINKS = {"NRZ, PR2": PLAIN, "PAM4, 1 + 0.6D": {"channel": [1, 0.6], "modulation": "PAM4"}}
LINKS |= {f"PAM4, {taps:,} taps behind mmse(15), gpr(2)": _lossy(taps) for taps in (200, 2000)}


@numba.njit(_nrt=False)
def _random_numbers(state: np.ndarray, scratch: Scratch, words: int, normals: int, draws: int) -> None:
    for _ in range(0, draws, LANES):
        for done in range(0, words, LANES // 2):
            fill_words(state, scratch.words, min(words - done, LANES // 2))
        fill_normals(state, scratch, LANES, normals, 1.0)


class Case:
    """Timed through `Worker.run`, so seeding, grouping and binning are all included."""

    def __init__(self, model: dict[str, Any], decomposition: str = "auto") -> None:
        sweep = load_sweep(
            {"model": model | {"snr_db": 5}, "noises": NOISES, "estimator": {"decomposition": decomposition}}
        )
        self.point, self.grid, self._worker = sweep.point(0), sweep.grid, Worker(sweep)
        self.schedule, self.per_block = counting_cost(self.point, sweep.decomposition)
        batches = max(round(SECONDS / self.schedule.seconds_a_draw / self.schedule.largest), 1)
        self._job = Job(0, 0, 8 * self.schedule.largest, (8 + batches) * self.schedule.largest)
        self._worker.run(Job(0, 0, 0, 1))

    def seconds_a_draw(self) -> float:
        return self._worker.run(self._job).cpu_seconds / (self._job.stop - self._job.start)

    def floor(self) -> float:
        link, draws = build_link(self.point, self.per_block), self.schedule.largest
        scratch, state = link.scratch, lane_states(np.random.default_rng(0))
        by_chain = self.point.code.constrains and not self.per_block
        count = len(link.whole.written) * (LANES // 2 if by_chain else 1)
        arguments = state, scratch, count, link.single.path.noise.normals
        _random_numbers(*arguments, 1)
        began = time.process_time()
        _random_numbers(*arguments, draws)
        return (time.process_time() - began) / draws

    def peer_seconds_a_window(self) -> float:
        return peer.seconds_a_window(self.point.taps, self.point.m, 5, SECONDS)


def _beside_peer() -> dict[str, tuple]:
    rows = {}
    for name, arguments in CASES.items():
        case = Case(*arguments)
        ours, floor, theirs = 1e9 * fastest(case.seconds_a_draw, case.floor, case.peer_seconds_a_window)
        ours, floor = ours / len(case.point.times), floor / len(case.point.times)
        rows[name] = "per-block" if case.per_block else "shared", ours, floor, theirs, theirs / ours
    return rows


def against_peer(**variables: str) -> None:
    difference = peer.check((1.0, 2.0, 1.0), 5, 5)
    if not difference < 1e-9:
        sys.exit(f"IT++ is {difference} away from exhaustive search, so it is not doing the same job")
    print(f"IT++ agrees with exhaustive search to {difference:.0e}. Times are in ns for each window.\n")
    header("Case", "Decomposition", "mlmray", "Random numbers alone", "IT++", "Ratio")
    for name, (kinds, ours, floor, theirs, ratios) in in_processes(_beside_peer, **variables).items():
        row(name, kinds[0], median(ours), median(floor), median(theirs, ",.0f"), with_range(ratios, ".0f"))


def without_avx512() -> None:
    if WIDTH == LANES:
        against_peer(**HASWELL)
    else:
        print("This machine has no AVX-512, so the section `kernel` has these figures.")


def against_length() -> None:
    print("PR2. Times are in ns for each draw, and in brackets for each of its 2m + 1 symbols.\n")
    header("m", "White", "rho = 0.4")
    for m in (6, 12, 24, 36, 48, 60):
        cases = [Case({"channel": "PR2", "m": m, "rho": rho}) for rho in (0, 0.4)]
        times = 1e9 * fastest(*(case.seconds_a_draw for case in cases))
        row(m, *(f"{value:.1f} ({value / (2 * m + 1):.2f})" for value in times))


def _links() -> dict[str, tuple]:
    Case(PLAIN)  # Load the kernel.
    cases, peaks = [], []
    for model in LINKS.values():
        tracemalloc.start()
        cases += [Case(model | {"m": m}) for m in (5, 12)]
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    times = 1e9 * fastest(*(case.seconds_a_draw for case in cases)).reshape(-1, 2)
    ratios = times / np.vstack([times[:1], times[:-1]])
    return {name: (*times[i], *ratios[i], peaks[i]) for i, name in enumerate(LINKS)}


def real_links() -> None:
    print("Times are in ns for each window. Memory is the peak while a worker sets up.\n")
    header("Link", "m = 5", "Against the row above", "m = 12", "Against the row above", "MB")
    for i, (name, (short, long, *ratios, peak)) in enumerate(in_processes(_links).items()):
        above = [with_range(each) if i else "" for each in ratios]
        row(name, median(short, ",.0f"), above[0], median(long, ",.0f"), above[1], median(peak))
