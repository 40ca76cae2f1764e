"""Writing a file that the user named."""

from __future__ import annotations

import contextlib
import os
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path

from mlmray._errors import InputError


def format_of(path: str | os.PathLike[str], formats: Sequence[str]) -> str:
    extension = Path(path).suffix.lower().removeprefix(".")
    if extension not in formats:
        first = ", .".join(formats[:-1])
        raise InputError(f"cannot tell the format of {path}; end its name in .{first} or .{formats[-1]}")
    return extension


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft to write to. An existing file is replaced whole or not at all."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path}: there is no folder {target.parent}; create it first")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield draft
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
