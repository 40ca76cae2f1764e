"""Checkpoints are written in the background, so that slow storage holds nothing up."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor

Save = Callable[[Mapping[int, bytes]], None]


class Saver:
    def __init__(self, save: Save) -> None:
        self.unsaved: dict[int, bytes] = {}
        self._save, self._thread = save, ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None

    def flush(self) -> None:
        """Start a write unless one is under way. Raises what the last one raised."""
        if self._writing and not self._writing.done():
            return
        if self._writing:
            self._writing.result()
        records, self.unsaved = self.unsaved, {}
        self._writing = self._thread.submit(self._save, records) if records else None

    def close(self) -> None:
        self._thread.shutdown()
        if self._writing:
            self._writing.result()
        if self.unsaved:
            self._save(self.unsaved)
