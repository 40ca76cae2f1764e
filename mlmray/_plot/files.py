"""Writing a figure to a file."""

from __future__ import annotations

import io
import os

from matplotlib.figure import Figure

from mlmray._files import format_of, replacing


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """The extension gives the format."""
    extension, picture = format_of(path, ("png", "svg", "pdf")), io.BytesIO()
    with replacing(path) as draft:
        figure.savefig(picture, format=extension, dpi=150)
        draft.write_bytes(picture.getvalue())
