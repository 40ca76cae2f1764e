"""Error probabilities on a logarithmic axis."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mlmray._plot.labels import axis_label, values_of, wrapped
from mlmray._plot.layout import ORDERED, arrange
from mlmray._plot.sheet import Sheet
from mlmray._plot.variables import bounded, footnotes, keys_of
from mlmray._text import spelt


def draw_error(data: xr.Dataset) -> Figure:
    rates = bounded(data, "p_error")
    rates["limit"] = rates["value"] == 0
    if "status" in data:
        floored = [status == "below_floor" for status in values_of(data, "status")]
        rates["limit"] |= xr.DataArray(np.reshape(floored, data["status"].shape), dims=data["status"].dims)
    swept = [key for key in keys_of(rates) if rates.sizes[key] > 1]
    candidates = (
        [key for key in ORDERED if key in swept]
        or swept
        or ["noise_rms" if "noise_rms" in rates.coords else "snr_db"]
    )
    along = max(candidates, key=lambda key: rates.sizes.get(key, 1))
    if along not in rates.dims:
        rates = rates.expand_dims(along)
    sheet = _rates(rates, data, along)
    if "marginal_cdf" in data:
        return sheet.finish("Probability that all the decisions are wrong", axis_label(along), "probability")
    return sheet.finish("Symbol error probability", axis_label(along), "error probability")


def draw_bursts(data: xr.Dataset) -> Figure:
    rates = bounded(data, "p_count", "errors")
    rates["limit"] = rates["value"] == 0
    sheet = _rates(rates, data, "errors")
    return sheet.finish("Errors among the instants", axis_label("errors"), "probability of exactly that many")


def _rates(rates: xr.Dataset, data: xr.Dataset, along: str) -> Sheet:
    """Where `limit` is set, the estimate says nothing on this axis, and only its upper bound is drawn."""
    rates["upper"] = rates["upper"].where(rates["value"].notnull())
    sheet = Sheet(rates, arrange(rates, keys_of(rates, along)), marked=True)
    sheet.notes += footnotes(data, "Bars")
    labels = values_of(rates, along)
    numeric = along in (*ORDERED, "errors")
    x = np.array(labels) if numeric else np.arange(len(labels))
    for axes, curves in sheet.panels():
        for index, (curve, look) in enumerate(curves):
            value, lower, upper, limit = (
                curve[name].to_numpy() for name in ("value", "lower", "upper", "limit")
            )
            shown, colour = np.isfinite(value) & ~limit, look["color"]
            # Names have no order, so their markers stand side by side and are not joined.
            at = x if numeric else x + 0.4 * ((index + 0.5) / len(curves) - 0.5)
            look["linestyle"] = look["linestyle"] if numeric else "none"
            axes.plot(at, np.where(shown, value, np.nan), **look)
            axes.vlines(at[shown], lower[shown], upper[shown], color=colour, linewidth=1.2)
            if limit.any():
                axes.plot(at[limit], upper[limit], "v", color=colour, markerfacecolor="none")
        if not numeric:
            names = [wrapped(spelt(label), 16) for label in labels]
            axes.set_xticks(x, names, parse_math=False, rotation=90 if len(x) > 5 else 0)
            axes.set_xlim(-0.5, len(x) - 0.5)
        elif len(x) == 1:
            axes.set_xticks(x)
        else:
            axes.xaxis.set_major_locator(
                MaxNLocator("auto", steps=[1, 2, 5, 10], integer=along not in ("rho", "noise_rms"))
            )
            # Keeps room for the points that have not run.
            axes.update_datalim([(x.min(), 1), (x.max(), 1)], updatey=False)
    sheet.axes[0].set(yscale="log", ylim=_height(sheet.data))
    if sheet.data["limit"].any():
        sheet.notes.append("▽: upper bound only.")
    return sheet


def _height(rates: xr.Dataset) -> tuple[float, float]:
    """A lower bound near 0 would squash all the rest, so its bar may run off the axes."""
    floor = np.maximum(rates["lower"], rates["value"] / 3)
    low, high = float(rates["upper"].where(rates["limit"], floor).min()), float(rates["upper"].max())
    margin = max((high / low) ** 0.04, 1.05)
    return low / margin, high * margin
