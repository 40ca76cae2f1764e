"""The loop between the workers, the convergence actor and the store. Only the driver touches files."""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import ray
from ray.exceptions import RayError

from mlmray._cluster.capacity import Capacity
from mlmray._cluster.connection import last_line
from mlmray._cluster.convergence import Convergence, Request
from mlmray._cluster.pool import Pool
from mlmray._errors import RunError
from mlmray._estimate.jobs import Progress
from mlmray._model.sweep import Sweep
from mlmray._terminal import Reporter

CHECKPOINT_SECONDS = 3.0
_PROGRESS_SECONDS = 1.0

Save = Callable[[Mapping[int, bytes]], None]


def bundle_seconds(workers: int) -> float:
    """More workers get longer bundles, so that the driver never has over 250 a second to handle."""
    return max(0.5, workers / 250)


class _Saver:
    """Writes in the background, so that slow storage starves no worker."""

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


@contextmanager
def _reporting_a_lost_cluster() -> Iterator[None]:
    try:
        yield
    except (RayError, ConnectionError) as error:
        raise RunError(
            f"lost the Ray cluster: {last_line(error)}. What was saved is kept, and the same "
            "command continues."
        ) from error


def drive(
    sweep: Sweep,
    unfinished: dict[int, bytes | None],
    save: Save,
    capacity: Capacity,
    reporter: Reporter,
) -> None:
    """Run these points to their ends. An interruption saves a last checkpoint; an error keeps the latest."""
    with _reporting_a_lost_cluster(), ExitStack() as stack:
        name, shared = f"mlmray-{uuid.uuid4().hex[:8]}", ray.put(sweep)
        saver = stack.enter_context(closing(_Saver(save)))
        stack.callback(capacity.close)
        convergence = stack.enter_context(closing(Convergence(shared, unfinished, name, reporter.notify)))
        pool = stack.enter_context(closing(Pool(shared, name, reporter.notify)))
        # The first workers start beside the convergence actor, before it can say how much work there is.
        pool.resize(capacity.wanted(Progress(max(len(unfinished), 2), 0, 0.0, 0.0)))
        try:
            _feed(sweep, pool, convergence, saver, capacity, reporter)
        except KeyboardInterrupt:
            saver.unsaved |= convergence.last_records()
            raise


def _feed(
    sweep: Sweep, pool: Pool, convergence: Convergence, saver: _Saver, capacity: Capacity, reporter: Reporter
) -> None:
    checkpointed, reported = time.monotonic(), -_PROGRESS_SECONDS
    while True:
        due = min(checkpointed + CHECKPOINT_SECONDS, reported + _PROGRESS_SECONDS)
        results, now = pool.collect(max(due - time.monotonic(), 0)), time.monotonic()
        request = Request(
            results,
            pool.room,
            bundle_seconds(pool.size),
            pool.size,
            checkpoint=now - checkpointed >= CHECKPOINT_SECONDS,
            progress=now - reported >= _PROGRESS_SECONDS,
        )
        if (reply := convergence.step(request)) is None:
            pool.void_jobs()
            continue
        pool.submit(reply.bundles)
        saver.unsaved |= reply.records
        if request.checkpoint:
            checkpointed = now
            saver.flush()
        if reply.progress:
            reported = now
            reporter.progress(reply.progress, sweep.size, pool.working)
            if not reply.progress.unfinished:
                return
            pool.resize(capacity.wanted(reply.progress))
            capacity.watch(pool.working)
