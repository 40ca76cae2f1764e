"""Distribution functions of one threshold, each inside its band."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mlmray._errors import InputError
from mlmray._plot.labels import UNCONDITIONED, values_of
from mlmray._plot.layout import arrange
from mlmray._plot.page import Page
from mlmray._plot.sheet import GREY, Sheet
from mlmray._plot.variables import bounded, footnotes, keys_of, moving_range

_THRESHOLD = "threshold r (nats)"


def draw_cdf(data: xr.Dataset, page: Page) -> Figure:
    curves = bounded(data, "marginal_cdf" if "marginal_cdf" in data else "cdf", "r")
    sheet = _curves(Sheet(page, curves, arrange(curves, keys_of(curves, "r"))), data, "r")
    return sheet.finish("Distribution of the soft output L", _THRESHOLD, "Pr{L ≤ r}")


def draw_survival(data: xr.Dataset, page: Page) -> Figure:
    """Without the variable of that name, the tail is as deep as counting made `cdf`."""
    if "survival" in data:
        curves = bounded(data, "survival", "r")
        # It is deep only among the errors, and beside all the rest they would be a sliver.
        if (errors := curves["r"] >= 0).sum() > 1:
            curves = curves.sel(r=errors)
    else:
        curves = 1 - bounded(data, "marginal_cdf" if "marginal_cdf" in data else "cdf", "r")
        curves = curves.rename(lower="upper", upper="lower")
    sheet = _curves(Sheet(replace(page, log=True), curves, arrange(curves, keys_of(curves, "r"))), data, "r")
    return sheet.finish("Tail of the soft output L", _THRESHOLD, "Pr{L > r}")


def draw_reliability(data: xr.Dataset, page: Page) -> Figure:
    axes = [str(key) for key in data.dims if str(key).startswith("reliability")] or ["reliability"]
    curves, event = bounded(data, "reliability_cdf", *axes), "|L|"
    if axes != ["reliability"]:
        thresholds = data[axes[0]].to_numpy()
        for axis in axes:
            thresholds = np.intersect1d(thresholds, data[axis].to_numpy())
        diagonal = xr.DataArray(thresholds, coords={"reliability": thresholds})
        curves, event = curves.compute().sel(dict.fromkeys(axes, diagonal)), "every |L|"
    sheet = _curves(Sheet(page, curves, arrange(curves, keys_of(curves, "reliability"))), data, "reliability")
    return sheet.finish("Distribution of the reliability |L|", _THRESHOLD, f"Pr{{{event} ≤ r}}")


def conditional_defaults(data: xr.Dataset) -> dict[str, object]:
    """The middle instant, given the others all right and all wrong."""
    defaults: dict[str, object] = {}
    if "instant" in data.dims:
        defaults["instant"] = values_of(data, "instant")[(data.sizes["instant"] - 1) // 2]
    if "given" in data.dims and (alike := [g for g in values_of(data, "given") if len(set(g)) == 1]):
        defaults["given"] = alike
    return defaults


def draw_conditional(data: xr.Dataset, page: Page) -> Figure:
    given, plain = bounded(data, "conditional_cdf", "r"), bounded(data, "marginal_cdf", "r")
    if "given" not in given.coords:
        raise InputError("these results have lost the coordinate 'given'; select without dropping it")
    labels = np.array([*values_of(given, "given"), UNCONDITIONED], object)
    parts = [part.drop_vars("given", errors="ignore") for part in (given, plain)]
    parts = [part if "given" in part.dims else part.expand_dims("given") for part in parts]
    curves = xr.concat(parts, "given", data_vars="all", coords="minimal", compat="override", join="exact")
    curves = curves.assign_coords(given=labels)
    sheet = _curves(Sheet(page, curves, arrange(curves, keys_of(curves, "r"), colour="given")), data, "r")
    if (sheet.data["value"].isnull() & data["p_error"].notnull()).any():
        sheet.notes.append("A condition that never occurred has no curve.")
    return sheet.finish("Soft output L of one instant, given the other decisions", _THRESHOLD, "Pr{L ≤ r}")


def _curves(sheet: Sheet, data: xr.Dataset, along: str) -> Sheet:
    x, log = sheet.data[along].to_numpy(), sheet.page.log
    sheet.notes += footnotes(data, "Bands")
    for axes, curves in sheet.panels():
        values = []
        for curve, look in curves:
            value, lower, upper = (curve[name].to_numpy() for name in ("value", "lower", "upper"))
            value = np.where(np.minimum(lower, value) > 0, value, np.nan) if log else value
            known = np.isfinite(value)
            axes.fill_between(x, lower, upper, where=known, color=look["color"], alpha=0.25, linewidth=0)
            axes.plot(x, value, marker="o" if len(x) < 4 or known.sum() == 1 else "", **look)
            values.append(value)
        start, stop = _logarithmic_range(x, np.array(values)) if log else moving_range(x, np.array(values))
        if along == "r" and start < 0 < stop:
            axes.axvspan(0, stop, color="#f1f1f1", linewidth=0, zorder=0)
            axes.axvline(0, color=GREY, linewidth=0.6, zorder=1)
        axes.set(xlim=(start, stop), **({} if log else {"ylim": (-0.02, 1.02)}))
    if log:
        shown = sheet.data["value"].to_numpy()[sheet.data["lower"].to_numpy() > 0]
        shown = shown[shown > 0] if shown.any() else np.array([1e-3, 1])
        sheet.axes[0].set(yscale="log", ylim=(shown.min() / 3, min(3 * shown.max(), 1.5)))
        sheet.notes.append("A curve ends where its lower bound reaches 0.")
    if along == "r":
        sheet.notes.append("L ≥ 0, shaded, is an error." if x[0] < 0 else "L ≥ 0 is an error.")
    return sheet


def _logarithmic_range(x: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """As far as some curve is drawn and is not yet near 1."""
    return moving_range(x, np.log(np.nan_to_num(values, nan=np.finfo(float).tiny)), 0.02)
