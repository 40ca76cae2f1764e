"""Where a window's time goes: each stage of the kernel, run by itself on the product's own tables."""

from __future__ import annotations

import time
from functools import partial

import numba
import numpy as np
from kernel import CASES, LINKS, Case, fastest
from report import header, row

from mlmray._kernels.arrays import LANES
from mlmray._kernels.counting import independent_symbols
from mlmray._kernels.detector import add_isi, detect, gate_jitter, match_noise
from mlmray._kernels.random import fill_normals
from mlmray._model.tally import layout_for
from mlmray._samplers.cache import Cache
from mlmray._samplers.counter import Counter
from mlmray._samplers.seeds import lane_states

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


def _seconds(counter: Counter, stage: int) -> float:
    state, began = lane_states(np.random.default_rng(0)), time.process_time()
    _repeat(stage, state, counter.link.scratch, counter.link.whole, counter.single, DRAWS)
    return (time.process_time() - began) / DRAWS


def profile() -> None:
    print("In ns for each window, at m = 5. The rest is the bins, and Python around each batch.\n")
    header("Case", "In all", *STAGES, "The rest")
    models = {name: CASES[name][0] for name in ("PR2 m=5", "PR2 m=5, free boundary", "PR2 m=5, jitter")}
    for name, model in (models | {name: LINKS[name] | {"m": 5} for name in list(LINKS)[1:3]}).items():
        case = Case(model)
        counter = Counter(case.point, layout_for(case.grid, 1), case.per_block, Cache())
        total, *parts = 1e9 * fastest(case.seconds_a_draw, *(partial(_seconds, counter, i) for i in range(5)))
        row(name, *(f"{value:.1f}" for value in (total, *parts, total - sum(parts))))
