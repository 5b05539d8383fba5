"""Placing strips of pictures on a page, in rows of equal columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patches import Patch

from napari_wsbary.present.page.lettering import FONT, LINE, height_of, wrapped
from napari_wsbary.present.page.page import BETWEEN, GAP, MARGIN, Box, Page
from napari_wsbary.present.page.panels import draw_strip
from napari_wsbary.present.page.window import Window, view_count
from napari_wsbary.present.sheet import Numbers, Strip
from napari_wsbary.rendering.composite import ramp

_NARROWEST, _USUAL, _WIDEST = 0.85, 1.35, 2.4  # Widths of a picture, in inches.
_COLOUR_BAR = 0.06
_MOST_SHRINKING = 1.25
_RING_COLUMNS = 3
_RINGS = (
    (0, 0, 0),
    (0, 1, 0),
    (0, 2, 0),
    (1, 0, 2),
    (2, 0, 2),
    (1, 2, 2),
    (2, 2, 2),
    (2, 2, 3),
    (3, 2, 3),
)
"""For each number of panels round the middle one: how many are above, beside and below it."""


@dataclass(frozen=True)
class _Columns:
    """The columns that all strips share."""

    count: int
    step: float
    """From the left of one to the left of the next."""
    window: Window

    @property
    def picture_width(self) -> float:
        return self.step - BETWEEN

    def taken_by(self, strip: Strip) -> int:
        """A strip with more panels than there are columns goes on in further lines."""
        return self.count if strip.is_ring else min(len(strip.panels), self.count)

    def places_of(self, strip: Strip) -> list[tuple[int, float]]:
        """The line and the column of each panel."""
        count = len(strip.panels)
        if not strip.is_ring:
            return [divmod(index, self.taken_by(strip)) for index in range(count)]
        above, beside, below = _RINGS[count - 1]
        return [
            (1, 1),
            *((0, (self.count - above) / 2 + place) for place in range(above)),
            *((1, 2 * place) for place in range(beside)),
            *((2, (self.count - below) / 2 + place) for place in range(below)),
        ]


def add_strips(
    page: Page, strips: Sequence[Strip], letters: Sequence[str], count: int | None = None
) -> list[Numbers]:
    """Draw the strips under their letters, in `count` columns, and return the numbers of each."""
    count = count or _column_count(strips, page.width)
    columns = _Columns(count, (page.inner_width + BETWEEN) / count, _shared_window(strips))
    numbers: list[Numbers] = []
    for row in _rows(strips, count):
        numbers += _add_row(page, row, letters[len(numbers) :], columns)
    return numbers


def _shared_window(strips: Sequence[Strip]) -> Window:
    """That of all strips, unless those that may have their own would shrink the rest by much."""
    of_all = Window.around(strips)
    of_the_rest = Window.around([strip for strip in strips if not strip.may_zoom] or strips)
    return of_all if of_all.sizes[-1] <= _MOST_SHRINKING * of_the_rest.sizes[-1] else of_the_rest


def _column_count(strips: Sequence[Strip], width: float) -> int:
    """As many as leave few gaps and break few strips, with pictures of about the usual size."""
    if any(strip.is_ring for strip in strips):
        return _RING_COLUMNS
    panels = _panel_count(strips)

    def badness(columns: int) -> float:
        lines = sum(math.ceil(_panel_count(row) / columns) for row in _rows(strips, columns))
        empty = 1 - panels / (columns * lines)
        broken = np.mean([len(strip.panels) > columns for strip in strips])
        return float(empty + broken + 0.3 * abs(math.log(width / columns / _USUAL)))

    fewest = min(panels, math.ceil(width / _WIDEST))
    fewest = max(fewest, *(math.ceil(width / (strip.widest or width)) for strip in strips))
    most = max(fewest, int(width / _NARROWEST))
    return min(range(fewest, most + 1), key=badness)


def _panel_count(strips: Sequence[Strip]) -> int:
    return sum(len(strip.panels) for strip in strips)


def _rows(strips: Sequence[Strip], columns: int) -> list[list[Strip]]:
    """A strip begins a new row if it does not fit, or if the one to stand beside it would not."""
    rows: list[list[Strip]] = []
    free = 0
    for strip, following in zip(strips, [*strips[1:], None], strict=True):
        needed = len(strip.panels)
        if following and following.beside and needed + len(following.panels) <= columns:
            needed += len(following.panels)
        if needed > free or strip.starts_row or strip.is_ring:
            rows.append([])
            free = columns
        rows[-1].append(strip)
        free -= columns if strip.is_ring else len(strip.panels)
    return rows


def _add_row(
    page: Page, row: Sequence[Strip], letters: Sequence[str], columns: _Columns
) -> list[Numbers]:
    headings = [
        wrapped(strip.heading, columns.taken_by(strip) * columns.step - 0.3) for strip in row
    ]
    titles = [panel.title for strip in row for panel in strip.panels]
    title_room = GAP + max(height_of(wrapped(title, columns.picture_width)) for title in titles)
    top = page.top + (max(map(height_of, headings)) + GAP)
    left, bottom = MARGIN, page.top
    numbers = []
    for strip, letter, heading in zip(row, letters, headings, strict=False):
        page.add_heading(letter, heading, left)
        window = columns.window
        if not window.shows(strip):
            window = Window.around([strip])
        fitted = replace(columns, window=window)
        views, end = _add_pictures(page, strip, fitted, left, top, title_room)
        scale, shown = draw_strip(views, strip, window)
        if strip.is_ring:
            for middle, *_ in views:
                middle.spines[:].set(visible=True, color="#d62728", linewidth=1.2)
        numbers.append([*shown, *strip.tests])
        width = columns.taken_by(strip) * (columns.picture_width + GAP) - GAP
        if strip.values:
            end = _add_colour_bar(page, scale, strip.values, left, end, width)
        elif strip.style == "colour" and strip.keys:
            swatches = {key.name: _swatch(key.colour) for key in strip.keys}
            end = page.add_legend(swatches, left, end, width)
        left += len(strip.panels) * columns.step
        bottom = max(bottom, end)
    page.top = bottom + BETWEEN
    return numbers


def _add_pictures(
    page: Page, strip: Strip, columns: _Columns, left: float, top: float, title_room: float
) -> tuple[list[list[Axes]], float]:
    """For each view, the axes of each panel; and where the last of them end."""
    width, places = columns.picture_width, columns.places_of(strip)
    boxes: dict[tuple[int, int], Box] = {}
    for line in sorted({line for line, _ in places}):
        top += title_room
        for view in range(view_count(strip)):
            boxes[line, view] = Box(left, top, width, columns.window.height_at(width, view))
            top += boxes[line, view].height + GAP
    views = [
        [
            page.add_axes(boxes[line, view]._replace(left=left + column * (width + GAP)))
            for line, column in places
        ]
        for view in range(view_count(strip))
    ]
    for axes, panel in zip(views[0], strip.panels, strict=True):
        axes.set_title(wrapped(panel.title, width), size=FONT, y=1, pad=2)
    return views, top


def _add_colour_bar(
    page: Page, scale: ScalarMappable, values: str, left: float, top: float, width: float
) -> float:
    """A bar in the middle of `width`. Returns where its label ends."""
    label, length = wrapped(values, width), min(0.8 * width, 1.4)
    axes = page.add_axes(Box(left + (width - length) / 2, top, length, _COLOUR_BAR))
    bar = page.figure.colorbar(scale, cax=axes, orientation="horizontal")
    bar.set_label(label, size=FONT, labelpad=1)
    axes.spines["outline"].set_linewidth(0.4)
    axes.locator_params(axis="x", nbins=3)
    axes.xaxis.set_major_formatter("{x:.6g}")
    axes.tick_params(labelsize=FONT - 1, length=2, width=0.4, pad=1)
    return top + (_COLOUR_BAR + LINE + height_of(label))


def _swatch(colour: str) -> Patch:
    return Patch(facecolor=ramp(colour)(0.7), edgecolor="black", linewidth=0.3)
