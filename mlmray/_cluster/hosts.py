"""Where the driver runs: in a process of its own, or in a thread if the caller has a ray:// link."""

from __future__ import annotations

import _thread
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from mlmray._cluster.connection import last_line, ray_is_running
from mlmray._cluster.messages import Ended, Message, Order, Post

PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from mlmray._cluster.hosts import serve; serve()"
_ORPHAN_SECONDS = 20.0
_DISCONNECT_SECONDS = 15.0


def _in_background(work: Callable[[], object]) -> threading.Thread:
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread


def _kill_group(leader: int) -> None:
    """The driver, and with it the processes of a private Ray."""
    with suppress(OSError):
        os.killpg(leader, signal.SIGKILL) if os.name == "posix" else os.kill(leader, signal.SIGTERM)


def start_driver(order: Order, post: Post) -> DriverProcess | DriverThread:
    if not ray_is_running():
        return DriverProcess(order, post, None)
    from ray.util.client import ray as client

    from mlmray._cluster.borrowing import borrow

    if client.is_connected():
        return DriverThread(replace(order, may_grow=True), post)
    order, variables = borrow(order)
    return DriverProcess(order, post, variables)


class DriverProcess:
    """The order goes down its standard input, whose end means stop. So it stops if the caller is killed."""

    def __init__(self, order: Order, post: Post, variables: dict[str, str] | None) -> None:
        self._borrowed_at = order.address if order.borrowed else None
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  (The reader closes it.)
        self._stopped = threading.Event()
        self._process: subprocess.Popen = subprocess.Popen(
            [sys.executable, "-c", PROGRAM, *map(str, sys.path)],
            env=variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,  # Ctrl-C is for the caller, which then asks for a last checkpoint.
        )
        _in_background(lambda: self._write(order))
        _in_background(lambda: self._read(post))

    def _write(self, order: Order) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            pickle.dump(order, pipe)
            pipe.flush()
            self._stopped.wait()
            pipe.write(b".")  # A fork of the caller may be holding the pipe open.

    def _read(self, post: Post) -> None:
        assert self._process.stdout
        with suppress(EOFError, pickle.UnpicklingError), self._process.stdout as pipe:
            while True:
                post(pickle.load(pipe))
        code = self._process.wait()
        with self._log as log:
            log.seek(0)
            text = log.read().decode(errors="replace")
        # Ray's own last words are followed by a stack of C++ frames.
        fatal = re.findall(r"^\[.*? [CE] \d+ \d+\] \S+ (.*)", text, re.MULTILINE)
        said = last_line(fatal[-1] if fatal else text) if code > 0 else ""
        how = f"was killed by signal {-code}" if code < 0 else "ended"
        post(Ended(f"the driver's process {how}{': ' * bool(said)}{said}"))

    def stop(self) -> None:
        self._stopped.set()

    def close(self, lost: bool) -> None:
        _kill_group(self._process.pid)
        self._process.wait()
        if lost and self._borrowed_at:
            from mlmray._cluster.borrowing import disconnect_if_lost

            _in_background(partial(disconnect_if_lost, self._borrowed_at)).join(_DISCONNECT_SECONDS)


def serve() -> None:
    """The other end of `DriverProcess`."""
    orders, messages = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # Or what Ray prints would pass for a message.
    order, lock, stop, driving = pickle.load(orders), threading.Lock(), threading.Event(), threading.Event()

    def post(message: Message) -> None:
        with lock, suppress(OSError):
            pickle.dump(message, messages)
            messages.flush()

    def watch_the_caller() -> None:
        orders.read(1)
        stop.set()
        if not driving.is_set():
            _thread.interrupt_main()
        time.sleep(_ORPHAN_SECONDS)
        _kill_group(os.getpid())

    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    with suppress(KeyboardInterrupt):
        _in_background(watch_the_caller)
        from mlmray._cluster.driver import connect_and_drive

        connect_and_drive(order, post, stop, driving.set)
    os._exit(0)  # Ray's exit handlers could block.


class DriverThread:
    """A ray:// link cannot be passed on, and Ray ends no process that has only such a link."""

    def __init__(self, order: Order, post: Post) -> None:
        from ray.util.client import ray as client

        from mlmray._cluster.driver import drive

        self._stop, context = threading.Event(), client.get_context()

        def work() -> None:
            client.set_context(context)  # Each thread has its own choice among ray:// connections.
            drive(order, post, self._stop)
            post(Ended())

        self._thread = _in_background(work)

    def stop(self) -> None:
        self._stop.set()

    def close(self, lost: bool) -> None:
        """Disconnecting ends the calls that are blocked, and lets the caller connect again."""
        if lost:
            import ray

            _in_background(ray.shutdown).join(_DISCONNECT_SECONDS)
