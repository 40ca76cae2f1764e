"""The caller's side of a run: it saves and reports what the driver sends, and outlives it.

Once a head is lost, Ray's calls block, and a minute later Ray ends the process that made them. So the
driver runs apart, and the caller waits for nothing but its messages.
"""

from __future__ import annotations

import queue
import time
from contextlib import closing, suppress

from mlmray._cluster.connection import cannot_connect, ray_is_running
from mlmray._cluster.hosts import start_driver
from mlmray._cluster.messages import Ended, Failure, Message, Order, Pulse, Records, Status
from mlmray._cluster.saver import Save, Saver
from mlmray._errors import RunError
from mlmray._model.sweep import Sweep
from mlmray._terminal import Reporter
from mlmray._text import duration

JOIN_SECONDS = 300.0
# Longer than the 30 s for which ray:// tries to reconnect, and shorter than the minute that Ray waits.
SILENCE_SECONDS = 40.0
_STOP_SECONDS = 20.0


def run_on_ray(
    sweep: Sweep,
    unfinished: dict[int, bytes | None],
    save: Save,
    address: str | None,
    workers: int | None,
    reporter: Reporter,
) -> None:
    """Run these points to their ends. An interruption saves a last checkpoint; an error keeps the latest."""
    order = Order(sweep, unfinished, address, workers, may_grow=address is not None)
    with closing(Saver(save)) as saver:
        _Supervisor(order, saver, reporter).run()


class _Supervisor:
    def __init__(self, order: Order, saver: Saver, reporter: Reporter) -> None:
        self._order, self._saver, self._reporter = order, saver, reporter
        self._inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._joined = ray_is_running()
        self._lost = False

    def run(self) -> None:
        host = start_driver(self._order, self._inbox.put)
        try:
            self._follow()
        finally:
            try:
                host.stop()
                self._take_last_records()
            finally:
                host.close(self._lost)

    def _follow(self) -> None:
        silent = 0
        while True:
            try:
                message = self._inbox.get(timeout=1)
            except queue.Empty:
                # Waits are counted, and no clock is read, so time spent suspended is not held against Ray.
                silent += 1
                if silent < (SILENCE_SECONDS if self._joined else JOIN_SECONDS):
                    continue
                raise self._loss(f"no answer for {duration(silent)}") from None
            match message:
                case str():
                    self._reporter.notify(message)
                case Pulse():
                    silent, self._joined = 0, True
                case Records():
                    self._keep(message)
                case Status(progress, workers):
                    self._reporter.progress(progress, self._order.sweep.size, workers)
                    if not progress.unfinished:
                        return
                case Failure(text, traceback, lost):
                    cause = RuntimeError(f"in the driver:\n{traceback}") if traceback else None
                    raise (self._loss(text) if lost else RunError(text)) from cause
                case Ended(cause):
                    raise self._loss(cause)

    def _keep(self, records: Records) -> None:
        self._saver.unsaved |= records.by_index
        if records.checkpoint:
            self._saver.flush()

    def _take_last_records(self) -> None:
        deadline = time.monotonic() + _STOP_SECONDS
        with suppress(queue.Empty):
            while not self._lost and (left := deadline - time.monotonic()) > 0:
                match message := self._inbox.get(timeout=left):
                    case Records():
                        with suppress(RunError):  # Closing the saver raises it again.
                            self._keep(message)
                    case Ended():
                        return

    def _loss(self, cause: str) -> RunError:
        self._lost = True
        if not self._joined:
            return cannot_connect(self._order.address, cause)
        return RunError(
            f"lost the Ray cluster: {cause.rstrip('.')}. What was saved is kept: once Ray is back, the same "
            "command continues."
        )
