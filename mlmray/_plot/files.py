"""Writing a figure to a file."""

from __future__ import annotations

import contextlib
import io
import os
import uuid
from pathlib import Path

from matplotlib.figure import Figure

from mlmray._errors import InputError

_FORMATS = ("png", "svg", "pdf")


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """The extension gives the format. An existing file is replaced whole or not at all."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    extension = Path(path).suffix.lower().removeprefix(".")
    if extension not in _FORMATS:
        raise InputError(f"cannot tell the format of {path}; end its name in .png, .svg or .pdf")
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path}: there is no folder {target.parent}; create it first")
    picture = io.BytesIO()
    figure.savefig(picture, format=extension, dpi=150)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(picture.getvalue())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
