"""All benchmarks: python benchmarks/run.py [SECTION ...]. Run it when the machine is otherwise idle."""

from __future__ import annotations

import os
import pkgutil
import platform
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import peer

# Imported only when they run, so that the processes which a section starts load nothing else.
SECTIONS = {
    "kernel": "kernel.against_peer",
    "avx2": "kernel.without_avx512",
    "length": "kernel.against_length",
    "links": "kernel.real_links",
    "profile": "stages.profile",
    "portable": "portable.compare",
    "rare": "rare.certify",
    "frames": "frames.against_opticommpy",
    "deep": "frames.deep_cases",
    "agreement": "frames.agreement",
    "near-misses": "frames.near_misses",
    "coverage": "frames.coverage",
    "burst-coverage": "frames.burst_coverage",
    "hard": "rare.hard_models",
    "models": "random_models.compare",
    "memory": "service.worker_memory",
    "convergence": "service.convergence_cost",
    "points": "service.many_points",
    "ray": "service.through_ray",
    "start": "service.start_up",
    "commands": "commands.without_ray",
    "sweeps": "service.shipped_sweeps",
    "plan": "forecast.against_runs",
}


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.split(": ")[1] for line in lines if line.startswith("model name")), platform.machine())


if __name__ == "__main__":
    chosen = sys.argv[1:] or list(SECTIONS)
    if unknown := set(chosen) - SECTIONS.keys():
        sys.exit(f"no section {', '.join(sorted(unknown))}; choose from {', '.join(SECTIONS)}")
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in chosen:
        print(f"\n## {name}\n", flush=True)
        try:
            pkgutil.resolve_name(SECTIONS[name])()
        except peer.PeerError as error:
            sys.exit(str(error))
