"""A figure that saves as a journal wants it, and keeps users' text as text."""

import math
import textwrap
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from napari_wsbary.draw.panels import FONT, draw_strips, strip_inches, strip_shape
from napari_wsbary.draw.pictures import Sheet

_MARGIN = 0.1  # Inches.


class PaperFigure(Figure):
    """It exports text as text, at print resolution, whatever matplotlib's own settings are."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        options.setdefault("dpi", 300)
        if options.get("format") == "png":
            options.setdefault("pil_kwargs", {"compress_level": 2})  # Half the time of the default.
        engine = self.get_layout_engine()
        with mpl.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42, "ps.fonttype": 42}):
            try:
                if "bbox_inches" not in options:
                    options["bbox_inches"] = self._laid_out()
                super().savefig(*arguments, **options)
            finally:
                self.set_layout_engine(engine)

    def _laid_out(self) -> Bbox:
        """Fix the layout, and give what it covers in inches.

        matplotlib's own "tight" draws twice, and measures every artist once for each subfigure.
        """
        if engine := self.get_layout_engine():
            engine.execute(self)
        with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            self.set_layout_engine(None)
        parts: list[Any] = [*self.axes, *self.texts, *self.legends]
        parts += [own for part in self.subfigs for own in (*part.texts, *part.legends)]
        boxes = [box for part in parts if part.get_visible() and (box := part.get_tightbbox())]
        covered = Bbox.union([box for box in boxes if np.isfinite(box.bounds).all()] or [self.bbox])
        return covered.transformed(self.dpi_scale_trans.inverted()).padded(_MARGIN)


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
    axes.set_title(axes.get_title(), y=1)  # Or every tick is measured again and again to place it.
    axes.tick_params(labelsize=FONT - 1)
    for text in axes.xaxis.label, axes.yaxis.label, axes.title:
        text.set_fontsize(FONT)
    if len(axes.get_legend_handles_labels()[0]) > 1:
        axes.legend(fontsize=FONT - 1, frameon=False)
