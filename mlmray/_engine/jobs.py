"""The messages between the ledger and the workers."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from mlmray._statistics.record import Settings

CHECKPOINT_SECONDS = 3.0
PROGRESS_SECONDS = 1.0
COMPILING = "Compiling a kernel. This can take up to a minute, and later runs reuse it."


@dataclass(frozen=True)
class Job:
    """The draws `start` to `stop` of one point's stream. With no stream: survey the point."""

    index: int
    stream: int | None = None
    start: int = 0
    stop: int = 0
    split_at_looks: bool = False
    settings: Settings = field(default_factory=dict, hash=False)
    seconds: float = 0.02  # How long it should take.


@dataclass(frozen=True)
class Result:
    """`pieces` are consecutive runs of batches, each as its number of draws and its tally.

    `settings` are what the job learnt, by stream.
    """

    job: Job
    pieces: tuple[tuple[int, np.ndarray], ...] = ()
    settings: dict[int, Settings] = field(default_factory=dict)
    decompositions: int = 0
    cpu_seconds: float = 0.0
    failure: str = ""


@dataclass(frozen=True)
class Progress:
    """Work is in seconds of the cost model, so only its ratios mean much. A notice comes only once."""

    unfinished: int
    draws: int
    work_done: float
    work_left: float
    notices: tuple[str, ...] = ()
    work_saved: float = 0.0  # By earlier runs.
