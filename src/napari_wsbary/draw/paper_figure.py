"""A figure that saves as a journal wants it, and keeps users' text as text."""

import math
import textwrap
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.text import Text

from napari_wsbary.draw.panels import FONT, draw_strips, strip_inches, strip_shape
from napari_wsbary.draw.pictures import Sheet


class PaperFigure(Figure):
    """It exports text as text, at print resolution, whatever matplotlib's own settings are."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        options.setdefault("dpi", 300)
        options.setdefault("bbox_inches", "tight")
        options.setdefault("bbox_extra_artists", self._labels())
        with mpl.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)

    def _labels(self) -> list[Any]:
        """The layout leaves the labels of inset colour bars out of account."""
        bars = [bar.yaxis.label for axes in self.axes for bar in axes.child_axes]
        return [*self.get_default_bbox_extra_artists(), *bars]


def literal(figure: Figure) -> Figure:
    """A dollar sign in a user's name is no formula."""
    for text in figure.findobj(Text):
        text.set_parse_math(False)
    return figure


def figure_of(sheet: Sheet) -> Figure:
    width, height = strip_inches(sheet.strips)
    columns = min(
        len(sheet.plots), max(2 + (len(sheet.plots) > 4), min(4, strip_shape(sheet.strips)[1]))
    )
    rows = math.ceil(len(sheet.plots) / max(columns, 1))
    figure = PaperFigure((max(width, 2.5 * columns), height + 2.1 * rows), layout="constrained")
    parts: Any = figure.subfigures(2, 1, height_ratios=[height, 2.1 * rows]) if rows else [figure]
    draw_strips(parts[0], sheet.strips)
    for place, plot in enumerate(sheet.plots, 1):
        _draw_plot(plot, parts[1].add_subplot(rows, columns, place))
    if sheet.caption:
        figure.supxlabel(
            textwrap.fill(sheet.caption, int(16 * figure.get_figwidth())), fontsize=FONT
        )
    return literal(figure)


def highlights_of(sheet: Sheet) -> Figure | None:
    """The first plots, small enough for a widget."""
    chosen = sheet.plots[: sheet.highlights]
    if not chosen:
        return None
    figure = PaperFigure((3.5, 2.3 if len(chosen) == 1 else 3.4), layout="constrained")
    for place, plot in enumerate(chosen, 1):
        _draw_plot(plot, figure.add_subplot(len(chosen), 1, place))
    return literal(figure)


def _draw_plot(plot: Callable[[Any], None], axes: Any) -> None:
    plot(axes)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=FONT - 1)
    for text in axes.xaxis.label, axes.yaxis.label, axes.title:
        text.set_fontsize(FONT)
    if len(axes.get_legend_handles_labels()[0]) > 1:
        axes.legend(fontsize=FONT - 1, frameon=False)
