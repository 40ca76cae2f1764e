"""The messages between the ledger and the workers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mlmray._estimate.batches import Method


@dataclass(frozen=True)
class Job:
    """The draws `start` to `stop` of one point's stream. With no method: choose the point's method."""

    index: int
    method: Method | None = None
    start: int = 0
    stop: int = 0
    split_at_looks: bool = False
    scale: float = 0.0
    seconds: float = 0.02  # How long it should take.


@dataclass(frozen=True)
class Result:
    """`pieces` are consecutive runs of batches, each as its number of draws and its tally."""

    job: Job
    pieces: tuple[tuple[int, np.ndarray], ...] = ()
    scale: float = 0.0
    decompositions: int = 0
    cpu_seconds: float = 0.0
    failure: str = ""


@dataclass(frozen=True)
class Progress:
    """Work is in seconds of the cost model, so only its ratios mean much."""

    unfinished: int
    draws: int
    work_done: float
    work_left: float
