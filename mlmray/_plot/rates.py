"""Error probabilities on a logarithmic axis."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mlmray._plot.labels import RINGED, axis_label, tick_label, values_of, wrapped
from mlmray._plot.layout import ORDERED, arrange
from mlmray._plot.page import Page
from mlmray._plot.sheet import Curve, Sheet
from mlmray._plot.variables import bounded, footnotes, headline, keys_of, matches
from mlmray._text import spelt

FAILURES = "codeword error ratio"
_NUMERIC = (*ORDERED, "errors", "symbol_errors")


def headline_rates(data: xr.Dataset) -> tuple[xr.Dataset, str]:
    """And the key to draw them along. Where `limit` is set, the estimate says nothing on this axis, and
    only its upper bound is drawn."""
    rates = bounded(data, headline(data))
    rates["limit"] = (rates["value"] == 0) | matches(data, "status", "below_floor")
    rates["statistical"] = matches(data, "estimator", "splitting") & rates["value"].notnull()
    swept = [key for key in keys_of(rates) if rates.sizes[key] > 1]
    candidates = (
        [key for key in ORDERED if key in swept]
        or swept
        or ["noise_rms" if "noise_rms" in rates.coords else "snr_db"]
    )
    along = max(candidates, key=lambda key: rates.sizes.get(key, 1))
    return rates if along in rates.dims else rates.expand_dims(along), along


def draw_error(data: xr.Dataset, page: Page) -> Figure:
    rates, along = headline_rates(data)
    sheet = rate_sheet(page, rates, data, along)
    if "p_fail" in data:
        return sheet.finish("Codeword failures", axis_label(along), FAILURES)
    if "marginal_cdf" in data:
        return sheet.finish("Probability that all the decisions are wrong", axis_label(along), "probability")
    return sheet.finish("Symbol error probability", axis_label(along), "error probability")


def draw_bursts(data: xr.Dataset, page: Page) -> Figure:
    rates = bounded(data, "p_count", "errors")
    rates["limit"], rates["statistical"] = rates["value"] == 0, False
    sheet = rate_sheet(page, rates, data, "errors")
    return sheet.finish("Errors among the instants", axis_label("errors"), "probability of exactly that many")


def rate_sheet(page: Page, rates: xr.Dataset, data: xr.Dataset, along: str) -> Sheet:
    sheet = Sheet(page, rates, arrange(rates, keys_of(rates, along)), marked=True)
    for axes, curves in sheet.panels():
        x = mark_axis(axes, rates, along)
        if along in ORDERED:
            for curve, look in curves:
                draw_rate(axes, x, curve, look)
        else:
            draw_abreast(axes, x, curves, joined=along in _NUMERIC)
    sheet.axes[0].set(yscale="log", ylim=height(sheet.data))
    sheet.notes += rate_notes(data, sheet.data)
    return sheet


def draw_abreast(axes: Axes, x: np.ndarray, curves: list[Curve], joined: bool = True) -> None:
    """At a count or a name, markers stand side by side, so that none hides another."""
    for index, (curve, look) in enumerate(curves):
        at = x + min(0.2 * len(curves), 0.8) * ((index + 0.5) / len(curves) - 0.5)
        draw_rate(axes, at, curve, look | ({"linewidth": 0.9} if joined else {"linestyle": "none"}))
        limit = curve["limit"].to_numpy()
        # Counts that were never seen have nearly one bound on every curve, so their markers take turns.
        unseen = np.logical_and.accumulate(limit[::-1])[::-1][limit]
        if joined and unseen.sum() > 2 * len(curves):
            marks = next(line for line in reversed(axes.lines) if line.get_marker() == "v")
            marks.set_markevery((~unseen | (np.flatnonzero(limit) % len(curves) == index)).tolist())


def mark_axis(axes: Axes, rates: xr.Dataset, along: str) -> np.ndarray:
    """Returns the places of the labels."""
    labels = values_of(rates, along)
    x = np.array(labels) if along in _NUMERIC else np.arange(len(labels))
    if along not in _NUMERIC:
        names = [wrapped(tick_label(along, label), 16) for label in labels]
        axes.set_xticks(x, names, parse_math=False, rotation=90 if len(x) > 5 else 0)
        axes.set_xlim(-0.5, len(x) - 0.5)
        return x
    if np.isinf(x[-1]):  # The whole frame stands a little past the longest window.
        x[-1] = x[-2] + max((x[-2] - x[0]) / 4, 1) if len(x) > 1 else 0
        ticks = np.unique(np.append(np.arange(0, len(x) - 1, len(x) // 12 + 1), len(x) - 1))
        axes.set_xticks(x[ticks], [spelt(labels[i]).replace("inf", "∞") for i in ticks])
    elif len(x) == 1:
        axes.set_xticks(x)
    else:
        whole = along not in ("rho", "noise_rms")
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))
    # Keeps room for the points that have not run.
    axes.update_datalim([(x.min(), 1), (x.max(), 1)], updatey=False)
    return x


def draw_rate(axes: Axes, x: np.ndarray, curve: xr.Dataset, look: dict[str, Any]) -> None:
    value, lower, upper, limit = (curve[name].to_numpy() for name in ("value", "lower", "upper", "limit"))
    shown, colour = np.isfinite(value) & ~limit, look["color"]
    axes.plot(x, np.where(shown, value, np.nan), **look)
    axes.vlines(x[shown], lower[shown], upper[shown], color=colour, linewidth=1.2)
    if limit.any():
        axes.plot(x[limit], upper[limit], "v", color=colour, markerfacecolor="none")
    if (split := curve["statistical"].broadcast_like(curve["value"]).to_numpy() & np.isfinite(value)).any():
        heights = np.where(limit, upper, value)
        axes.plot(x[split], heights[split], "o", color=colour, markerfacecolor="none", markersize=9, mew=0.6)


def rate_notes(data: xr.Dataset, *drawn: xr.Dataset) -> list[str]:
    notes = footnotes(data, "Bars")
    if any(rates["limit"].any() for rates in drawn):
        notes.append("▽: upper bound only.")
    if any(rates["statistical"].any() for rates in drawn):
        notes.append(RINGED)
    return notes


def height(rates: xr.Dataset) -> tuple[float, float]:
    """A lower bound near 0 would squash all the rest, so its bar may run off the axes."""
    floor = np.maximum(rates["lower"], rates["value"] / 3)
    upper = rates["upper"].where(rates["value"].notnull())
    low, high = float(upper.where(rates["limit"], floor).min()), float(upper.max())
    margin = max((high / low) ** 0.04, 1.05)
    return low / margin, high * margin
