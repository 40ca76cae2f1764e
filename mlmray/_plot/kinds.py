"""The kinds of picture, and which of them suits a dataset."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from mlmray._errors import InputError
from mlmray._plot.codewords import draw_ber, draw_codewords, draw_histogram
from mlmray._plot.contours import draw_joint
from mlmray._plot.distributions import (
    conditional_defaults,
    draw_cdf,
    draw_conditional,
    draw_reliability,
    draw_survival,
)
from mlmray._plot.layout import ORDERED, TooManyCurves
from mlmray._plot.link import draw_link
from mlmray._plot.page import Page
from mlmray._plot.rates import draw_bursts, draw_error
from mlmray._plot.selection import select
from mlmray._plot.variables import headline

# Past this many values of a numeric key, the trend says more than the distributions do.
_MOST_DISTRIBUTIONS = 6
_PLAIN = Page()


class _Kind(NamedTuple):
    draw: Callable[[xr.Dataset, Page], Figure]
    needs: str
    further_keys: tuple[str, ...] = ()


_KINDS = {
    "cdf": _Kind(draw_cdf, "cdf", ("instant",)),
    "survival": _Kind(draw_survival, "cdf", ("instant",)),
    "reliability": _Kind(draw_reliability, "reliability_cdf"),
    "error": _Kind(draw_error, "p_error"),
    "joint": _Kind(draw_joint, "cdf of exactly two instants"),
    "conditional": _Kind(draw_conditional, "conditional_cdf, of two or more instants", ("instant", "given")),
    "bursts": _Kind(draw_bursts, "p_count, of two or more instants"),
    "codewords": _Kind(draw_codewords, "fec"),
    "ber": _Kind(draw_ber, "fec"),
    "histogram": _Kind(draw_histogram, "fec"),
    "link": _Kind(draw_link, "a target, an equalizer or a channel file"),
}


def draw(
    dataset: xr.Dataset,
    kind: str | None = None,
    selection: Mapping[str, object] = MappingProxyType({}),
    page: Page = _PLAIN,
) -> Figure:
    """`selection` maps a key to a value or a list of them, as Python values or as text."""
    if not isinstance(dataset, xr.Dataset) or headline(dataset) not in dataset:
        raise InputError(
            "this is not a sweep's dataset, as it has no p_error or p_fail; pass the whole dataset"
        )
    possible = _possible(dataset)
    if kind is not None:
        name = str(kind).lower()
        if name not in _KINDS:
            raise InputError(f"there is no kind of picture {kind!r}; choose from {', '.join(_KINDS)}")
        if name not in possible:
            raise InputError(
                f"kind {name} needs {_KINDS[name].needs}, which these results lack; "
                f"choose from {', '.join(possible)}"
            )
        return _draw(dataset, name, selection, page)
    name = _suited(select(dataset, selection, ("instant", "given")), possible, selection)
    try:
        return _draw(dataset, name, selection, page)
    except TooManyCurves:
        # Error rates have room for one more key, along their axis.
        with contextlib.suppress(InputError):
            return _draw(dataset, "error", selection, page)
        raise


def _possible(data: xr.Dataset) -> list[str]:
    present = {
        "cdf": "cdf" in data or "marginal_cdf" in data,
        "survival": any(name in data for name in ("survival", "cdf", "marginal_cdf")),
        "reliability": "reliability_cdf" in data,
        "error": True,
        "joint": "cdf" in data and "r2" in data.coords and "r3" not in data.coords,
        "conditional": "conditional_cdf" in data,
        "bursts": "p_count" in data,
        "codewords": "ber" in data and "p_symbol_errors" in data,
        "ber": "ber" in data,
        "histogram": "p_symbol_errors" in data,
        "link": "channel_taps" in data,
    }
    return [name for name in _KINDS if present[name]]


def _suited(data: xr.Dataset, possible: list[str], selection: Mapping[str, object]) -> str:
    instants, points = data.sizes.get("errors", 2) - 1, data[headline(data)]
    longest = max(points.sizes.get(key, 1) for key in ORDERED)
    relative = json.loads(data.attrs.get("sweep", "{}")).get("stop", {}).get("relative")
    one_instant = "instant" in selection or "time" in selection
    wishes = {
        "codewords": longest > 1 and longest in (points.sizes.get("snr_db"), points.sizes.get("noise_rms")),
        "histogram": points.size == 1,
        "conditional": "given" in selection or (instants == 3 and one_instant),
        "cdf": one_instant,
        "bursts": instants > 3,
        "error": longest > _MOST_DISTRIBUTIONS or (relative and points.size > 1),
        "joint": instants == 2,
    }
    order = [name for name, wished in wishes.items() if wished] + ["conditional", "cdf", "error"]
    return next(name for name in order if name in possible)


def _draw(dataset: xr.Dataset, name: str, selection: Mapping[str, object], page: Page) -> Figure:
    defaults = conditional_defaults(dataset) if name == "conditional" else {}
    if page.log and name in ("joint", "link"):
        raise InputError(f"kind {name} has no probability axis to make logarithmic; choose cdf or survival")
    data = select(dataset, defaults | dict(selection), _KINDS[name].further_keys)
    if not data[headline(data)].notnull().any():
        which = "the selected points have" if selection else "this sweep has"
        raise InputError(f"{which} no results yet, so there is nothing to draw; run or continue the sweep")
    # A sweep file may list numbers in any order, but lines and shades must follow their size.
    data = data.sortby([key for key in ORDERED if key in data.dims])
    return _KINDS[name].draw(data, page)
