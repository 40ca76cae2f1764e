"""Where the time goes: each stage of a kernel, run by itself on the product's own tables."""

from __future__ import annotations

import time
from collections.abc import Callable

import numba
import numpy as np
from frames import DEEP, TIMED
from kernel import CASES, LINKS, Case
from report import fastest, header, in_processes, median, row, with_range

from mlmray._kernels.arrays import LANES
from mlmray._kernels.counting import independent_symbols
from mlmray._kernels.detector import add_isi, detect, gate_jitter, match_noise
from mlmray._kernels.random import fill_normals, fill_words
from mlmray._kernels.simd import store
from mlmray._kernels.stream import receive
from mlmray._kernels.survivors import extend
from mlmray._model.tally import layout_for
from mlmray._samplers.cache import Cache
from mlmray._samplers.counter import Counter
from mlmray._samplers.frame_runs import frame_length, independent_frames, split_frames
from mlmray._samplers.seeds import lane_states
from mlmray._spec import load_sweep
from mlmray._tables.frames import build_frames, new_workspace

STAGES = "Symbols", "Normals", "Noise factor", "Residual ISI", "Trellis"
DRAWS = 2**17


@numba.njit(_nrt=False, error_model="numpy")
def _repeat(stage, state, scratch, groups, path, draws):
    for _ in range(0, draws, LANES):
        if stage == 0:
            independent_symbols(state, scratch, groups, 0, len(path.detector.best))
        elif stage == 1:
            fill_normals(state, scratch, path.noise.normals_at, path.noise.normals, 1.0)
        elif stage == 2:
            gate_jitter(path.work, path.noise.gates)
            match_noise(path.work, path.noise.sums, path.noise.factor)
        elif stage == 3:
            add_isi(path.work, path.noise)
        else:
            detect(path, groups.fields[0])


@numba.njit(_nrt=False, error_model="numpy")
def _repeat_for_frames(stage, state, space, frames, symbols):
    stream, layout = frames.stream, frames.layout
    for now in range(symbols // LANES):
        if stage == 0 and now % stream.span == 0:
            fill_normals(state, space, 0, stream.span, 1.0)
            fill_words(state, space.words, LANES // 2)
        elif stage == 1:
            store(space.work, layout.samples, receive(space.work, stream, layout.groups, now))
        elif stage == 2:
            extend(space.work, frames, layout.groups, layout.spare, layout.samples, layout.marks, True)


def _timer(units: int, function: Callable[..., object], *arguments: object) -> Callable[[], float]:
    def nanoseconds() -> float:
        began = time.process_time()
        function(*arguments)
        return 1e9 * (time.process_time() - began) / units

    return nanoseconds


def _windows() -> dict[str, tuple]:
    models = {name: CASES[name][0] for name in ("PR2 m=5", "PR2 m=5, free boundary", "PR2 m=5, jitter")}
    rows, state = {}, lane_states(np.random.default_rng(0))
    for name, model in (models | {name: LINKS[name] | {"m": 5} for name in list(LINKS)[1:3]}).items():
        case = Case(model)
        counter = Counter(case.point, layout_for(case.grid, 1), case.per_block, Cache())
        tables = state, counter.link.scratch, counter.link.whole, counter.single, DRAWS
        total, *parts = fastest(case.seconds_a_draw, *(_timer(DRAWS, _repeat, i, *tables) for i in range(5)))
        rows[name] = 1e9 * total, *parts, 1e9 * total - sum(parts)
    return rows


def _frames() -> dict[str, tuple]:
    backplane = next(case["sweep"] for case in DEEP if case["name"] == "deep-backplane")
    rows, rng, size = {}, np.random.default_rng(0), 4096
    for name, sweep in {"1 + 0.85D": {"model": TIMED | {"snr_db": 19.3}}, "The backplane": backplane}.items():
        frames = build_frames(point := load_sweep(sweep).point(0))
        symbols = size * frame_length(point)
        tables = lane_states(rng), new_workspace(frames, LANES), frames, symbols
        counted, split, *parts = fastest(
            _timer(symbols, independent_frames, point, frames, size, rng),
            _timer(symbols, split_frames, frames, size, 3.0, rng),
            *(_timer(symbols, _repeat_for_frames, i, *tables) for i in range(3)),
        )
        rows[name] = counted, *parts, counted - sum(parts), split
    return rows


def profile() -> None:
    print("In ns for each window, at m = 5. The rest is the bins, and Python around each batch.\n")
    header("Case", "In all", *STAGES, "The rest")
    for name, (total, *parts) in in_processes(_windows).items():
        row(name, with_range(total), *map(median, parts))
    print("\nPAM4 with KP4, in ns for each symbol.\n")
    header("Link", "Counting", "Random numbers", "Filters", "Trellis", "The rest", "Splitting")
    for name, (counted, *parts, split) in in_processes(_frames).items():
        row(name, with_range(counted), *map(median, parts), with_range(split))
