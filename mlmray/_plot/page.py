"""What the user chose about a picture's appearance."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mlmray._errors import InputError

_INCHES = (2, 50)


@dataclass(frozen=True)
class Page:
    """With `axes`, the picture goes into the user's own figure."""

    title: str | None = None
    size: tuple[float, float] | None = None
    axes: tuple[Axes, ...] = ()
    log: bool = False

    @classmethod
    def of(cls, title: object, size: Any, ax: Any, log: object) -> Page:
        axes = () if ax is None else tuple(np.ravel(np.array(ax, object)))
        if ax is not None and not (axes and all(isinstance(each, Axes) for each in axes)):
            raise InputError("ax must be matplotlib axes, or a list of them, as from pyplot.subplots()")
        if axes and size is not None:
            raise InputError("size does not go with ax, whose figure has its own; give one of them")
        return cls(
            None if title is None else str(title), None if size is None else _inches(size), axes, bool(log)
        )


def _inches(size: Any) -> tuple[float, float]:
    low, high = _INCHES
    try:
        width, height = map(float, re.split("[x×,]", size.lower()) if isinstance(size, str) else size)
    except (TypeError, ValueError):
        width = height = 0
    if not (low <= width <= high and low <= height <= high):
        raise InputError(
            f"the size is {size!r}; give a width and a height from {low} to {high} inches, as in --size 6x4 "
            "or size=(6, 4)"
        )
    return width, height
