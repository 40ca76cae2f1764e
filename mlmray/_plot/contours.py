"""The joint distribution of two instants."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlmray._errors import InputError
from mlmray._plot.layout import arrange
from mlmray._plot.page import Page
from mlmray._plot.sheet import GREY, Sheet
from mlmray._plot.variables import bounded, footnotes, keys_of, moving_range

LEVELS = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)


def draw_joint(data: xr.Dataset, page: Page) -> Figure:
    joint = bounded(data, "cdf", "r1", "r2").transpose(..., "r2", "r1")
    x, y = joint["r1"].to_numpy(), joint["r2"].to_numpy()
    if min(len(x), len(y)) < 2:
        raise InputError("contours need two or more thresholds in [grid] joint; add some, or use kind cdf")
    sheet = Sheet(page, joint, arrange(joint, keys_of(joint, "r1", "r2"), contours=True), square=True)
    sheet.notes += footnotes(data, "Faint lines")
    for axes, surfaces in sheet.panels():
        known = [surface for surface in surfaces if surface.data["value"].notnull().all()]
        if not known:
            continue
        values = np.array([surface["value"].to_numpy() for surface, _ in known])
        flat = LEVELS[0] / 5
        axes.set(xlim=moving_range(x, values[:, -1, :], flat), ylim=moving_range(y, values[:, :, -1], flat))
        for index, (surface, look) in enumerate(known):
            pen = {"levels": LEVELS, "colors": look["color"]}
            for bound in ("lower", "upper"):
                axes.contour(x, y, surface[bound], linewidths=0.5, alpha=0.35, **pen)
            lines = axes.contour(x, y, surface["value"], linewidths=1.3, **pen)
            lines.set_label(look["label"])
            if index == 0:
                _name_levels(axes, x, y, values[0])
        axes.axvline(0, color=GREY, linewidth=0.6, zorder=1)
        axes.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    return sheet.finish("Contours of Pr{L₁ ≤ r₁, L₂ ≤ r₂}", "threshold r₁ (nats)", "threshold r₂ (nats)")


def _name_levels(axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray) -> None:
    """At the right edge, where the contours of all the surfaces run level and the labels hide none."""
    edge = values[:, min(int(np.searchsorted(x, axes.get_xlim()[1])), len(x) - 1)]
    for level in LEVELS:
        if edge[0] < level < edge[-1]:
            place = (1.01, float(np.interp(level, edge, y)))
            axes.text(*place, f"{level:g}", transform=axes.get_yaxis_transform(), va="center", fontsize=8)
