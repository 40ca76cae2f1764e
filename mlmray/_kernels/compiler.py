"""How kernels are compiled and cached."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

# numba checks only a kernel's own file before it trusts its cache. A digest of the whole folder in the
# kernel's name retires the cache when a callee or a constant in another file changes too.
_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:12]

# Without numba's runtime, passing an array costs no atomic reference count. There is no fastmath, so
# every processor rounds alike.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _CheckedFiles:
    """numba's cache files, with a checksum. It writes them without a lock, and would raise on a damaged one
    in every later run, or execute it. Here that is a miss, and the kernel is compiled again."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: Any) -> Any:
        try:
            if (entry := self._files.load(key)) is None:
                return None
            if entry[0] == hashlib.sha256(entry[1]).digest():
                saved_key, code = pickle.loads(entry[1])
                if saved_key == key:
                    return code
        except Exception:  # Unpickling damaged bytes can raise anything.
            with suppress(OSError):
                self.flush()
        return None

    def save(self, key: Any, code: Any) -> None:
        data = serialize.dumps((key, code))
        with suppress(Exception):  # A full disk or a damaged index costs only the next run's time.
            self._files.save(key, (hashlib.sha256(data).digest(), data))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the machine code on disk where that is possible."""
    function.__qualname__ += f"_{_DIGEST}"
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # No cache folder is writable.
        cache: Any = caching.FunctionCache(function)
        cache._cache_file = _CheckedFiles(cache._cache_file)
        compiled._cache = cache
    return compiled


def routine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that is too large or too cold to inline."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, **_OPTIONS}
    return numba.njit(**options)(function)


def step(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, **_OPTIONS}
    return numba.njit(forceinline=True, **options)(function)
