"""A page of just the width asked for, which is filled from the top and measured in inches."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from napari_wsbary.present.page.lettering import FONT, height_of, literal, wrapped

MARGIN = 0.04
GAP = 0.04
"""Between the pieces of one lettered part."""
BETWEEN = 0.12
"""Between lettered parts."""
LETTER = 0.17
"""The room that a part's letter takes."""


class Box(NamedTuple):
    """In inches from the page's top left corner."""

    left: float
    top: float
    width: float
    height: float


class Page:
    """Its height is known only at the end, so it remembers where everything belongs."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self.width = figure.get_figwidth()
        self.top = MARGIN
        """Where the next row begins."""
        self._boxes: dict[Axes, Box] = {}
        self._corners: dict[Text, tuple[float, float]] = {}

    @property
    def inner_width(self) -> float:
        return self.width - 2 * MARGIN

    def add_axes(self, box: Box) -> Axes:
        width, height = box.width / self.width, box.height / self.figure.get_figheight()
        axes = self.figure.add_axes((0, 0, width, height))
        self._boxes[axes] = box
        return axes

    def move(self, axes: Axes, box: Box) -> None:
        self._boxes[axes] = box

    def add_heading(self, letter: str, heading: str, left: float) -> None:
        """A part's letter and its name, at the top of the row. Either may be empty."""
        top = self.top
        if letter:
            self.add_text(letter, left, top, weight="bold", size=FONT + 2)
            left += LETTER * len(letter)
            top += 0.015  # The smaller type then stands on the same line.
        if heading:
            self.add_text(heading, left, top, size=FONT + 0.5)

    def add_text(self, text: str, left: float, top: float, **style: str | float) -> Text:
        """A line of text with its top at this place."""
        line = self.figure.text(0, 0, text, {"va": "top", **style})
        self._corners[line] = left, top
        return line

    def add_legend(
        self, symbols: Mapping[str, Artist], left: float, top: float, width: float
    ) -> float:
        """A legend of the `symbols` under their names. Returns where it ends."""
        labels = [wrapped(name, width - 0.15) for name in symbols]
        longest_line = max(map(len, "\n".join(labels).split("\n")))
        columns = int(np.clip(width / (0.2 + 0.057 * longest_line), 1, len(labels)))
        height = math.ceil(len(labels) / columns) * (max(map(height_of, labels)) + 0.01)
        axes = self.add_axes(Box(left, top, width, height))
        axes.set_axis_off()
        legend = axes.legend(
            symbols.values(),
            ["."] * len(labels),  # matplotlib would drop a name that begins with "_".
            loc="upper center",
            ncols=columns,
            frameon=False,
            fontsize=FONT,
            borderpad=0,
            borderaxespad=0,
            handlelength=0.9,
            handletextpad=0.3,
            labelspacing=0.2,
            columnspacing=0.8,
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
        return top + height

    def add_footnote(self, footnote: str) -> None:
        footnote = wrapped(footnote, 1.08 * self.inner_width)  # Its type is smaller.
        text = self.figure.supxlabel(footnote, ha="left", va="top", size=FONT - 1)
        self._corners[text] = MARGIN, self.top
        self.top += 0.9 * height_of(footnote) + BETWEEN

    def arrange(self) -> None:
        """Put everything in its place, with its text as it will be drawn."""
        page_height = self.figure.get_figheight()
        for axes, box in self._boxes.items():
            left, bottom = box.left / self.width, (page_height - box.top - box.height) / page_height
            axes.set_position((left, bottom, box.width / self.width, box.height / page_height))
        for text, (left, top) in self._corners.items():
            text.set_position((left / self.width, 1 - top / page_height))
        literal(self.figure)

    def finish(self) -> None:
        """Cut the page off below its last row."""
        self.figure.set_figheight(self.top - BETWEEN + MARGIN)
        self.arrange()
