"""What passes between the caller's process and the driver. This module imports no Ray."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mlmray._engine.jobs import Progress
from mlmray._model.sweep import Sweep


@dataclass(frozen=True)
class Order:
    sweep: Sweep
    unfinished: dict[int, bytes | None]
    address: str | None
    workers: int | None
    may_grow: bool
    borrowed: dict[str, Any] | None = None  # Options for joining the caller's own Ray.


@dataclass(frozen=True)
class Pulse:
    """The cluster's head has just answered."""


@dataclass(frozen=True)
class Records:
    by_index: dict[int, bytes]
    checkpoint: bool


@dataclass(frozen=True)
class Status:
    progress: Progress
    workers: int


@dataclass(frozen=True)
class Failure:
    text: str
    traceback: str = ""
    lost: bool = False


@dataclass(frozen=True)
class Ended:
    """Nothing more will come."""

    cause: str = ""


Message = str | Pulse | Records | Status | Failure | Ended  # A string is a notice for the user.
Post = Callable[[Message], None]
