"""Results as Markdown tables, a row at a time, and as medians over several processes."""

from __future__ import annotations

import multiprocessing
import os
import statistics
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any
from unittest.mock import patch

PROCESSES = int(os.environ.get("PROCESSES", 5))


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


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
