"""Progress and notices, on standard error."""

from __future__ import annotations

import sys
import time
from types import TracebackType
from typing import Any

from mlmray._engine.jobs import Progress
from mlmray._text import duration, printable_lines, quantity

_SECONDS_BETWEEN_LINES = 5.0


class Reporter:
    """A live bar on a terminal, and a plain line now and then anywhere else."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._first: tuple[float, float] | None = None
        self._last_line = -_SECONDS_BETWEEN_LINES

    def __enter__(self) -> Reporter:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if self._bar:
            self._bar.stop()

    def notify(self, message: str) -> None:
        if self._bar:
            self._bar.console.print(printable_lines(message), markup=False, highlight=False, emoji=False)
        else:
            print(printable_lines(message), file=sys.stderr, flush=True)

    def progress(self, progress: Progress, points: int, workers: int) -> None:
        for notice in progress.notices:
            self.notify(f"warning: {notice}")
        now = time.monotonic()
        text = (
            f"{points - progress.unfinished:,}/{points:,} points, {quantity(progress.draws)} draws, "
            f"{workers} worker{'s' * (workers != 1)}, {self._time_left(progress, workers, now)}"
        )
        done = progress.work_saved + progress.work_done
        share = done / ((done + progress.work_left) or 1)
        if sys.stderr.isatty():
            self._show_bar(share, text)
        elif workers and (now - self._last_line >= _SECONDS_BETWEEN_LINES or not progress.unfinished):
            self._last_line = now
            self.notify(f"{share if progress.unfinished else 1:4.0%}  {text}")

    def _time_left(self, progress: Progress, workers: int, now: float) -> str:
        """From the pace since the first results, which leaves out starting and compiling."""
        if not progress.unfinished:
            return "done"
        if self._first is None and progress.work_done:
            self._first = now, progress.work_done
        pace = 1 / max(workers, 1)
        if self._first and now > self._first[0] + 1 and progress.work_done > self._first[1]:
            pace = (now - self._first[0]) / (progress.work_done - self._first[1])
        return f"about {duration(max(progress.work_left * pace, 1))} left"

    def _show_bar(self, share: float, text: str) -> None:
        if self._bar is None:
            from rich import progress
            from rich.console import Console

            columns = progress.BarColumn(20), progress.TaskProgressColumn(), "{task.description}"
            self._bar = progress.Progress(
                *columns, console=Console(stderr=True), transient=True, refresh_per_second=2
            )
            self._bar.add_task("", total=1)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=share, description=text)
