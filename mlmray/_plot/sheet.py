"""What every picture has: panels, a look for each curve, a legend, titles and a footnote."""

from __future__ import annotations

import io
import math
import textwrap
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mlmray._errors import InputError
from mlmray._plot.labels import (
    RINGED,
    UNCONDITIONED,
    axis_label,
    instant_times,
    phrase_in,
    subtitle,
    values_of,
    wrapped,
)
from mlmray._plot.layout import ORDERED, Layout
from mlmray._plot.page import Page
from mlmray._text import spelt

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
_HUES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777")
_STYLES = ("-", "--", ":", "-.")
_MARKERS = ("o", "s", "D", "X", "^", "P", "*")
_MOST_IN_LEGEND = 12
GREY = "#555555"


class Picture(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        """With TrueType fonts, since journals refuse matplotlib's default, Type 3."""
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """Notebooks learn to show a plain Figure only once pyplot has been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


class Curve(NamedTuple):
    data: xr.Dataset
    look: dict[str, Any]


class Sheet:
    def __init__(
        self,
        page: Page,
        data: xr.Dataset,
        layout: Layout,
        *,
        square: bool = False,
        marked: bool = False,
        views: int = 1,
    ) -> None:
        """Several `views` take the place of panels: they show the same curves, each on axes of its own."""
        self.page, self.marked = page, marked
        self.data, self.layout = data.squeeze(layout.single).compute(), layout
        self.notes: list[str] = []
        count = views * math.prod(data.sizes[key] for key in layout.panels)
        last = data.sizes[layout.panels[-1]] if layout.panels else views
        self.columns = last if last <= 3 or (last == 4 and count > 4) else math.ceil(math.sqrt(count))
        rows = math.ceil(count / self.columns)
        width, height = (5.6, 3.7) if count == 1 else (3.7, 2.9)
        size = (width * self.columns + 1.9, (0.9 * width if square else height) * rows + 1.1)
        if page.axes and len(page.axes) != count:
            remedy = (
                f"select one value of {' and '.join(layout.panels)}"
                if layout.panels
                else "choose another kind"
            )
            raise InputError(
                f"this picture needs {count} axes, and ax has {len(page.axes)}; give {count}, or {remedy}"
            )
        self.figure: Any = (
            page.axes[0].figure.figure if page.axes else Picture(page.size or size, 100, layout="constrained")
        )
        self.axes: list[Axes] = list(page.axes) or [
            self.figure.add_subplot(rows, self.columns, i + 1) for i in range(count)
        ]
        for axes in self.axes:
            if (
                axes is not self.axes[0]
                and not square
                and views == 1
                and not axes.get_shared_y_axes().joined(axes, self.axes[0])
            ):
                axes.sharey(self.axes[0])
            if (axes.get_xscale(), axes.get_yscale()) == ("linear", "linear"):
                axes.locator_params(steps=[1, 2, 5, 10])

    def panels(self) -> Iterator[tuple[Axes, list[Curve]]]:
        for axes, panel in zip(self.axes, self._positions(self.layout.panels), strict=True):
            axes.set_title(wrapped(self._name(panel), 40), fontsize=10, parse_math=False)
            yield axes, self.curves(panel)

    def curves(self, panel: dict[str, int]) -> list[Curve]:
        places = self._positions(tuple(key for key in (self.layout.colour, self.layout.style) if key))
        return [Curve(self.data.isel(panel | place), self._look(place)) for place in places]

    def finish(self, title: str, x_label: str = "", y_label: str = "") -> Figure:
        for index, axes in enumerate(self.axes):
            axes.grid(color="#e4e4e4", linewidth=0.6)
            axes.set_axisbelow(True)
            axes.spines[["top", "right"]].set_visible(False)
            if x_label and (self.page.axes or index + self.columns >= len(self.axes)):
                axes.set_xlabel(x_label, parse_math=False)
            if y_label and index % self.columns == 0:
                axes.set_ylabel(y_label)
        first, width = self.axes[0], self.figure.get_figwidth()
        letters = int(12 * width * (first.get_position().width if self.page.axes else 1))
        heading = f"{wrapped(title, letters)}\n{subtitle(self.data, letters)}"
        if self.page.title is not None:
            heading = "\n".join(wrapped(line, letters) for line in self.page.title.split("\n"))
        if self.page.axes:
            if len(self.axes) == 1 or self.page.title:
                first.set_title(f"{heading}\n{first.get_title()}".strip(), fontsize=10, parse_math=False)
            if RINGED in self.notes:
                first.text(0.02, 0.02, wrapped(RINGED, 45), transform=first.transAxes, fontsize=7, color=GREY)
        else:
            if heading:
                self.figure.suptitle(heading, fontsize=10.5, linespacing=1.5, parse_math=False)
            notes = textwrap.fill(" ".join(self.notes), letters * 5 // 4)
            self.figure.supxlabel(notes, fontsize=8.5, color=GREY)
        self._legend()
        return self.figure

    def _positions(self, keys: tuple[str, ...]) -> list[dict[str, int]]:
        ranges = (range(self.data.sizes[key]) for key in keys)
        return [dict(zip(keys, position, strict=True)) for position in product(*ranges)]

    def _name(self, place: dict[str, int]) -> str:
        return ", ".join(phrase_in(self.data, key, values_of(self.data, key)[i]) for key, i in place.items())

    def _colours(self, key: str) -> list[str]:
        size = self.data.sizes[key]
        if key in ORDERED and size > 2:
            # The yellow end of viridis is too faint on white.
            return [to_hex(colormaps["viridis"](shade)) for shade in np.linspace(0, 0.85, size)]
        return list(_HUES[:size])

    def _look(self, place: dict[str, int]) -> dict[str, Any]:
        colour, style = self.layout.colour, self.layout.style
        look = {"color": GREY if colour else _HUES[0], "linestyle": "-", "linewidth": 1.6}
        if colour in place:
            if colour == "given" and values_of(self.data, colour)[place[colour]] == UNCONDITIONED:
                # Thin, so that a curve which equals it still shows.
                look |= {"color": "black", "linewidth": 0.9, "linestyle": "-" if style else "--"}
            else:
                look["color"] = self._colours(colour)[place[colour]]
        if style in place:
            look["linestyle"] = _STYLES[place[style]]
        if self.marked:
            # Where curves coincide, the corners of another shape still show.
            shape = place.get(style or colour or "", 0) % len(_MARKERS)
            look |= {"marker": _MARKERS[shape], "markersize": 4}
        return look | {"label": self._name(place)}

    def _legend(self) -> None:
        keys = [key for key in (self.layout.colour, self.layout.style) if key]
        if keys and self.data.sizes[keys[0]] > _MOST_IN_LEGEND:
            self._colour_bar(keys.pop(0))
        handles = [Line2D([], [], **self._look(place)) for key in keys for place in self._positions((key,))]
        if handles:
            names = [wrapped(str(handle.get_label()), 24) for handle in handles]
            if self.page.axes:
                legend = self.axes[-1].legend(handles, names, fontsize=8)
            else:
                legend = self.figure.legend(
                    handles, names, loc="outside right center", frameon=False, fontsize=9
                )
            for text in legend.get_texts():
                text.set_parse_math(False)

    def _colour_bar(self, key: str) -> None:
        labels = values_of(self.data, key)
        name, times = axis_label(key), instant_times(self.data)
        if key == "instant" and set(labels) <= set(times):
            name, labels = "time", [times[label] for label in labels]
        shades = ScalarMappable(Normalize(-0.5, len(labels) - 0.5), ListedColormap(self._colours(key)))
        ticks = range(0, len(labels), math.ceil(len(labels) / 10))
        bar = self.figure.colorbar(shades, ax=self.axes, label=name)
        bar.set_ticks(ticks, labels=[spelt(labels[i]) for i in ticks])
