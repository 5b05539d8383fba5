"""Placing a figure's parts in inches from its top left, so that it has just the width asked for."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from napari_wsbary.present.page.lettering import FONT, LINE, height_of, literal, wrapped
from napari_wsbary.present.page.panels import Window, draw_strip, views_of
from napari_wsbary.present.sheet import Numbers, Plot, Strip
from napari_wsbary.rendering.composite import ramp

MARGIN, _GAP, _BETWEEN = 0.04, 0.04, 0.12
_LETTER, _BAR = 0.17, 0.06
_PICTURE = 0.85, 1.35, 2.4  # The least, the usual and the greatest width.
_PLOT, _LOWEST_PLOT = 1.75, 1.0


class Page:
    def __init__(self, figure: Any) -> None:
        self.figure, self.width, self.top = figure, figure.get_figwidth(), MARGIN
        self._boxes: dict[Any, tuple[float, float, float, float]] = {}
        self._texts: dict[Any, tuple[float, float]] = {}

    def add_strips(self, strips: Sequence[Strip], letters: Sequence[str]) -> list[Numbers]:
        window, columns = Window.around(strips), _columns(strips, self.width)
        step = (self.width - 2 * MARGIN + _BETWEEN) / columns
        numbers, lettered = [], iter(letters)
        for row in _rows(strips, columns):
            heads = [wrapped(own.name, min(len(own.panels), columns) * step - 0.3) for own in row]
            titles = [wrapped(panel.title, step - _BETWEEN) for own in row for panel in own.panels]
            heights = max(map(height_of, heads)) + _GAP, max(map(height_of, titles)) + _GAP
            left, bottom = MARGIN, self.top
            for strip, head in zip(row, heads, strict=True):
                self._letter(next(lettered), left, head)
                own, end = self._strip(
                    strip, window, (left, self.top + heights[0]), heights[1], step, columns
                )
                numbers.append(own)
                left, bottom = left + len(strip.panels) * step, max(bottom, end)
            self.top = bottom + _BETWEEN
        return numbers

    def add_plots(self, plots: Sequence[Plot], letters: Sequence[str]) -> list[Numbers]:
        rows = math.ceil(len(plots) / max(1, round(self.width / _PLOT)))
        columns = max(math.ceil(len(plots) / rows), round(self.width / _PLOT / 1.6))
        step = (self.width - 2 * MARGIN) / columns
        height = float(np.clip(0.6 * step, _LOWEST_PLOT, 1.7))
        drawn = [self._axes(0, 0, step - 0.55, height) for _ in plots]
        numbers = [plot.draw(axes) for plot, axes in zip(plots, drawn, strict=True)]
        for axes in drawn:
            _tidy(axes, step - 0.5, height + 0.2)
        self._shared_legend(drawn)
        self._place(self.figure.get_figheight())
        literal(self.figure)
        rims = np.array([self._rim(axes) for axes in drawn])
        for first in range(0, len(plots), columns):
            _, below, _, above = rims[first : first + columns].max(axis=0)
            above = max(above, _LETTER * any(letters))
            for k in range(first, min(first + columns, len(plots))):
                left, _, right, _ = rims[k % columns :: columns].max(axis=0) + _GAP
                start, room = MARGIN + (k - first) * step, max(step - left - right - _GAP, 0.4)
                self._letter(letters[k], start, "")
                self._boxes[drawn[k]] = start + left, self.top + above, room, height
            self.top += above + height + below + _BETWEEN
        return numbers

    def add_footnote(self, text: str) -> None:
        text = wrapped(text, 1.08 * (self.width - 2 * MARGIN))
        self._texts[self.figure.supxlabel(text, ha="left", va="top", size=FONT - 1)] = (
            MARGIN,
            self.top,
        )
        self.top += 0.9 * height_of(text) + _BETWEEN

    def finish(self) -> None:
        self.figure.set_figheight(self.top - _BETWEEN + MARGIN)
        self._place(self.figure.get_figheight())
        literal(self.figure)

    def _strip(
        self,
        strip: Strip,
        window: Window,
        corner: tuple[float, float],
        titles: float,
        step: float,
        columns: int,
    ) -> tuple[Numbers, float]:
        """Its numbers, and where it ends."""
        (left, top), across, side = corner, min(len(strip.panels), columns), step - _BETWEEN
        heights = [
            side * size / window.sizes[-1] for size in window.sizes[-2::-1][: views_of(strip)]
        ]
        cells = np.empty((len(heights), len(strip.panels)), object)
        for first in range(0, len(strip.panels), across):
            top += titles
            for view, height in enumerate(heights):
                for k in range(first, min(first + across, len(strip.panels))):
                    cells[view, k] = self._axes(
                        left + (k - first) * (side + _GAP), top, side, height
                    )
                top += height + _GAP
        for axes, panel in zip(cells[0], strip.panels, strict=True):
            axes.set_title(wrapped(panel.title, side), size=FONT, y=1, pad=2)
        image, numbers = draw_strip(cells, strip, window)
        span = across * (side + _GAP) - _GAP
        if strip.values:
            label, length = wrapped(strip.values, span), min(0.8 * span, 1.4)
            axes = self._axes(left + (span - length) / 2, top, length, _BAR)
            bar = self.figure.colorbar(image, cax=axes, orientation="horizontal")
            bar.set_label(label, size=FONT, labelpad=1)
            bar.outline.set_linewidth(0.4)
            axes.locator_params(axis="x", nbins=3)
            axes.xaxis.set_major_formatter("{x:.6g}")
            axes.tick_params(labelsize=FONT - 1, length=2, width=0.4, pad=1)
            top += _BAR + LINE + height_of(label)
        elif strip.style == "colour" and strip.keys:
            shown = {key.name: _swatch(key.colour) for key in strip.keys}
            top = self._legend(shown, left, top, span)
        return [*numbers, *strip.tests], top

    def _shared_legend(self, drawn: Sequence[Any]) -> None:
        """One for all plots, where it covers no curve."""
        pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in drawn)
        shown = {label: handle for own in pairs for handle, label in own}
        if len(shown) > 1:
            self.top = self._legend(shown, MARGIN, self.top, self.width - 2 * MARGIN) + _GAP

    def _legend(self, shown: dict[str, Any], left: float, top: float, span: float) -> float:
        labels = [wrapped(name, span - 0.15) for name in shown]
        widest = 0.2 + 0.057 * max(len(line) for own in labels for line in own.split("\n"))
        columns = int(np.clip(span / widest, 1, len(labels)))
        height = math.ceil(len(labels) / columns) * (max(map(height_of, labels)) + 0.01)
        axes = self._axes(left, top, span, height)
        axes.set_axis_off()
        tight = {"borderpad": 0, "borderaxespad": 0, "handletextpad": 0.3, "labelspacing": 0.2}
        style = {"frameon": False, "fontsize": FONT, "handlelength": 0.9, "columnspacing": 0.8}
        legend = axes.legend(
            shown.values(), "." * len(labels), loc="upper center", ncols=columns, **tight, **style
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)  # matplotlib would drop a name that begins with "_".
        return top + height

    def _letter(self, letter: str, left: float, heading: str) -> None:
        words = [(letter, 0.0, {"weight": "bold", "size": FONT + 2})]
        words.append((heading, _LETTER * len(letter), {"size": FONT + 0.5}))
        for text, indent, style in words:
            if text:
                made = self.figure.text(0, 0, text, va="top", **style)
                self._texts[made] = left + indent, self.top + 0.015 * bool(indent)

    def _axes(self, left: float, top: float, width: float, height: float) -> Any:
        axes = self.figure.add_axes(
            (0, 0, width / self.width, height / self.figure.get_figheight())
        )
        self._boxes[axes] = left, top, width, height
        return axes

    def _rim(self, axes: Any) -> np.ndarray:
        """The room that its words take: to the left, below, to the right and above."""
        outer, inner = axes.get_tightbbox(for_layout_only=True).extents, axes.bbox.extents
        return np.asarray(((outer - inner) * [-1, -1, 1, 1]).clip(0) / self.figure.dpi)

    def _place(self, tall: float) -> None:
        for axes, (left, top, width, height) in self._boxes.items():
            box = np.divide([left, tall - top - height, width, height], [self.width, tall] * 2)
            axes.set_position(box)
        for text, (left, top) in self._texts.items():
            text.set_position((left / self.width, 1 - top / tall))


def natural_width(strips: Sequence[Strip], plots: Sequence[Plot]) -> float:
    """Of everything in one row, at a generous size."""
    return max(1.9 * sum(len(strip.panels) for strip in strips), 2.0 * len(plots), 2.4)


def _columns(strips: Sequence[Strip], width: float) -> int:
    """As many as leave few gaps, with pictures of about the usual size."""
    count, (least, usual, most) = sum(len(strip.panels) for strip in strips), _PICTURE

    def badness(columns: int) -> float:
        lines = (sum(len(own.panels) for own in row) / columns for row in _rows(strips, columns))
        waste = 1 - count / (columns * sum(map(math.ceil, lines)))
        split = np.mean([len(strip.panels) > columns for strip in strips])
        return float(waste + split + 0.3 * abs(math.log(width / columns / usual)))

    fewest = min(count, math.ceil(width / most))
    return min(range(fewest, max(fewest, int(width / least)) + 1), key=badness)


def _rows(strips: Sequence[Strip], columns: int) -> list[list[Strip]]:
    rows, room = list[list[Strip]](), 0
    for strip, following in zip(strips, [*strips[1:], None], strict=True):
        both = len(strip.panels) + (len(following.panels) if following and following.beside else 0)
        if (both if both <= columns else len(strip.panels)) > room:
            rows.append([])
            room = columns
        rows[-1].append(strip)
        room -= len(strip.panels)
    return rows


def _swatch(colour: str) -> Patch:
    return Patch(facecolor=ramp(colour)(0.7), edgecolor="black", linewidth=0.3)


def _tidy(axes: Any, width: float, height: float) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_linewidth(0.6)
    axes.tick_params(labelsize=FONT - 0.5, length=2, width=0.6, pad=1.5)
    # With a fixed y, matplotlib does not measure every tick again and again to place the title.
    axes.set_title(wrapped(axes.get_title(), width + 0.15), y=1, size=FONT, pad=3)
    axes.set_xlabel(wrapped(axes.get_xlabel(), width + 0.3), size=FONT, labelpad=2)
    axes.set_ylabel(wrapped(axes.get_ylabel(), height), size=FONT, labelpad=2)
    axes.yaxis.get_offset_text().set_size(FONT - 1)
