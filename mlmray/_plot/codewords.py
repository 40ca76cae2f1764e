"""Codeword failures against the SNR and the bit error rate, and the histogram of symbol errors."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, LogLocator
from scipy.special import bdtrc

from mlmray._model.fec import SPLIT_BINS_UNDER, fec_named
from mlmray._plot.labels import axis_label, phrase, values_of
from mlmray._plot.layout import TooManyCurves, arrange
from mlmray._plot.page import Page
from mlmray._plot.rates import (
    FAILURES,
    draw_abreast,
    draw_rate,
    headline_rates,
    height,
    mark_axis,
    rate_notes,
    rate_sheet,
)
from mlmray._plot.sheet import GREY, Curve, Sheet
from mlmray._plot.variables import bounded, keys_of, matches

_BER = "bit error rate before correction"
_INDEPENDENT = "Thin grey: independent bit errors."
_LAST_BIN = "The last bin is for more than the code corrects."


def _histogram(data: xr.Dataset) -> xr.Dataset:
    rates = bounded(data, "p_symbol_errors", "symbol_errors")
    rates["limit"] = rates["value"] == 0
    rates["statistical"] = matches(data, "estimator", "splitting") & (rates["upper"] < SPLIT_BINS_UNDER)
    return rates


def draw_histogram(data: xr.Dataset, page: Page) -> Figure:
    sheet = rate_sheet(page, _histogram(data), data, "symbol_errors")
    sheet.notes.append(_LAST_BIN)
    return sheet.finish("Wrong symbols in a codeword", axis_label("symbol_errors"), "probability")


def _with_ber(data: xr.Dataset) -> tuple[xr.Dataset, str]:
    rates, along = headline_rates(data)
    ber = bounded(data, "ber")["value"]
    return rates.assign(ber=ber.where(ber > 0).broadcast_like(rates["value"])), along


def _against_ber(axes: Axes, curves: list[Curve], along: str) -> None:
    rates = np.concatenate([curve.data["ber"].to_numpy() for curve in curves])
    rates = rates[np.isfinite(rates)]
    for curve, look in curves:
        joined: dict[str, Any] = {} if curve[along].dtype.kind in "if" else {"linestyle": "none"}
        draw_rate(axes, curve["ber"].to_numpy(), curve, look | joined)
    ber = np.geomspace(rates.min() / 2, min(rates.max() * 2, 0.5), 200) if len(rates) else np.zeros(0)
    for name in dict.fromkeys(name for curve in curves for name in values_of(curve.data, "fec")):
        if code := fec_named(name):
            wrong = -np.expm1(code.b * np.log1p(-ber))
            axes.plot(ber, bdtrc(code.t, code.n, wrong), color=GREY, linewidth=0.8, zorder=1)
    axes.set_xscale("log")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    if len(ber) and ber[-1] < 100 * ber[0]:  # Powers of ten alone might leave one label, or none.
        span = ber[-1] / ber[0]
        axes.xaxis.set_major_locator(
            LogLocator(subs=(1, 2, 3, 5) if span < 6 else (1, 2, 5) if span < 12 else (1, 3))
        )
        axes.xaxis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))


def draw_ber(data: xr.Dataset, page: Page) -> Figure:
    rates, along = _with_ber(data)
    sheet = Sheet(page, rates, arrange(rates, keys_of(rates, along)), marked=True)
    for axes, curves in sheet.panels():
        _against_ber(axes, curves, along)
    sheet.axes[0].set(yscale="log", ylim=height(rates))
    sheet.notes += [*rate_notes(data, rates), _INDEPENDENT]
    return sheet.finish("Codeword failures", _BER, FAILURES)


def draw_codewords(data: xr.Dataset, page: Page) -> Figure:
    """All three views. The histogram is that of the middle one of the points that have results."""
    rates, along = _with_ber(data)
    layout = arrange(rates, keys_of(rates, along))
    if layout.panels:
        raise TooManyCurves(
            f"too much for one picture; keep one value of {' and '.join(layout.panels)} with --select, or "
            "choose the kind error, ber or histogram"
        )
    sheet = Sheet(page, rates, layout, marked=True, views=3)
    waterfall, against_ber, histogram = sheet.axes
    x, curves = mark_axis(waterfall, rates, along), sheet.curves({})
    for curve, look in curves:
        draw_rate(waterfall, x, curve, look)
    _against_ber(against_ber, curves, along)
    waterfall.set(xlabel=axis_label(along), ylabel=FAILURES, yscale="log", ylim=height(rates))
    against_ber.set(xlabel=_BER, yscale="log", ylim=height(rates))

    ran = np.flatnonzero(rates["value"].notnull().any(keys_of(rates, along)))
    middle = int(ran[len(ran) // 2])
    bins = _histogram(data).isel({along: middle}, missing_dims="ignore")
    x = mark_axis(histogram, bins, "symbol_errors")
    draw_abreast(histogram, x, Sheet(Page(), bins, layout, marked=True).curves({}))
    histogram.set(xlabel=axis_label("symbol_errors"), ylabel="probability", yscale="log", ylim=height(bins))
    histogram.set_title(phrase(along, values_of(rates, along)[middle]), fontsize=10, parse_math=False)
    sheet.notes += [*rate_notes(data, rates, bins), _INDEPENDENT, _LAST_BIN]
    return sheet.finish("Codeword failures")
