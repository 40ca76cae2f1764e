"""Markdown tables, a row at a time: the best of several rounds, the median of several processes."""

from __future__ import annotations

import multiprocessing
import os
import statistics
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any
from unittest.mock import patch

import numpy as np

PROCESSES, ROUNDS = int(os.environ.get("PROCESSES", 5)), 10


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def fastest(*timers: Callable[[], float]) -> np.ndarray:
    """Each one's best of several rounds. They take turns, so that a busy spell hits all alike.

    A round stays on one core, with the processes that it starts. A virtual machine's cores can differ
    twofold for minutes, and a peer's process would otherwise get the one that ours is not on.
    """
    cores, rounds = sorted(os.sched_getaffinity(0)), []
    for i in range(ROUNDS):
        os.sched_setaffinity(0, {cores[i % len(cores)]})
        rounds.append([timer() for timer in timers])
    os.sched_setaffinity(0, cores)
    return np.min(rounds, axis=0)


def in_a_process(measure: Callable[[], Any], **variables: str) -> Any:
    with (
        patch.dict(os.environ, variables),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        return pool.submit(measure).result()


def in_processes(measure: Callable[[], dict[str, tuple]], **variables: str) -> dict[str, list[tuple]]:
    """Measure in new processes, one after the other. A row then has all the values of each figure."""
    runs = [in_a_process(measure, **variables) for _ in range(PROCESSES)]
    return {name: list(zip(*(run[name] for run in runs), strict=True)) for name in runs[0]}


def median(values: Iterable[float], form: str = ".1f") -> str:
    return f"{statistics.median(values):{form}}"


def with_range(values: tuple[float, ...], form: str = ".1f") -> str:
    return f"{median(values, form)} ({min(values):{form}} to {max(values):{form}})"
