"""The loop between the workers and the convergence actor. It touches no file: it posts what it learns."""

from __future__ import annotations

import threading
import time
import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

import ray
from ray.util.client import ray as client

from mlmray._cluster.capacity import Capacity
from mlmray._cluster.connection import connected, last_line, no_automatic_start
from mlmray._cluster.convergence import Convergence, Request
from mlmray._cluster.messages import Failure, Order, Post, Pulse, Records, Status
from mlmray._cluster.pool import Pool
from mlmray._engine.jobs import CHECKPOINT_SECONDS, PROGRESS_SECONDS
from mlmray._errors import RunError


def bundle_seconds(workers: int) -> float:
    """More workers get longer bundles, so that the driver never has over 250 a second to handle."""
    return max(0.5, workers / 250)


def _head_answers() -> bool:
    try:
        ray.cluster_resources()
    except Exception:
        return False
    return True


@contextmanager
def _posting_failures(post: Post) -> Iterator[None]:
    """What a lost link raises depends on the call that meets it, so the head is asked."""
    try:
        yield
    except Exception as error:
        text, trace = last_line(error), traceback.format_exc()
        if not _head_answers():
            post(Failure("the connection broke", trace, lost=True))
        elif isinstance(error, RunError):
            post(Failure(str(error), trace))
        else:
            post(Failure(f"the driver failed: {type(error).__name__}: {text}", trace))


@contextmanager
def _pulsing(post: Post) -> Iterator[None]:
    """Asks the head every second, from a thread, so that a busy loop is not taken for a lost cluster."""
    done, context = threading.Event(), client.get_context()

    def ask() -> None:
        client.set_context(context)
        with _posting_failures(post):
            while not done.wait(1):
                ray.cluster_resources()
                post(Pulse())

    post(Pulse())
    thread = threading.Thread(target=ask, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def connect_and_drive(order: Order, post: Post, stop: threading.Event, joined: Callable[[], None]) -> None:
    try:
        with no_automatic_start(), connected(order.address, order.workers, post, **order.borrowed or {}):
            joined()
            drive(order, post, stop)
    except RunError as error:
        post(Failure(str(error), traceback.format_exc()))


def drive(order: Order, post: Post, stop: threading.Event) -> None:
    """Run until the points are finished or `stop` is set. Nothing is raised: failures are posted."""
    with no_automatic_start(), _posting_failures(post), _pulsing(post), ExitStack() as stack:
        name, shared = f"mlmray-{uuid.uuid4().hex[:8]}", ray.put(order.sweep)
        capacity = Capacity(order.workers, order.may_grow, post)
        convergence = stack.enter_context(closing(Convergence(shared, order.unfinished, name, post)))
        pool = stack.enter_context(closing(Pool(shared, name, post)))
        # The first workers start beside the convergence actor, before it can say how much work there is.
        _resize(pool, capacity, max(len(order.unfinished), 2), 0.0)
        _feed(pool, convergence, capacity, post, stop)


def _resize(pool: Pool, capacity: Capacity, unfinished: int, work_left: float) -> None:
    cpus = int(ray.cluster_resources().get("CPU", 0))
    pool.resize(capacity.wanted(cpus, unfinished, work_left), cpus)


def _feed(
    pool: Pool, convergence: Convergence, capacity: Capacity, post: Post, stop: threading.Event
) -> None:
    checkpointed, reported = time.monotonic(), -PROGRESS_SECONDS
    while not stop.is_set():
        due = min(checkpointed + CHECKPOINT_SECONDS, reported + PROGRESS_SECONDS)
        results, now = pool.collect(max(due - time.monotonic(), 0)), time.monotonic()
        request = Request(
            results,
            pool.room,
            bundle_seconds(pool.size),
            pool.size,
            checkpoint=now - checkpointed >= CHECKPOINT_SECONDS,
            progress=now - reported >= PROGRESS_SECONDS,
        )
        if (reply := convergence.step(request)) is None:
            pool.void_jobs()
            continue
        pool.submit(reply.bundles)
        if reply.records or request.checkpoint:
            post(Records(reply.records, request.checkpoint))
        if request.checkpoint:
            checkpointed = now
        if progress := reply.progress:
            reported = now
            post(Status(progress, pool.working))
            if not progress.unfinished:
                return
            _resize(pool, capacity, progress.unfinished, progress.work_left)
            capacity.watch(pool.working)
    post(Records(convergence.last_records(), checkpoint=True))
