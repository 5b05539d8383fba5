"""Drawing the frames of a movie: a page that is laid out once, and whose pictures then change."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from napari_wsbary.core.steps import checkpoint
from napari_wsbary.present.page.lettering import FONT
from napari_wsbary.present.page.page import MARGIN, Page
from napari_wsbary.present.page.panels import redraw_pictures
from napari_wsbary.present.page.plot_rows import add_plots
from napari_wsbary.present.page.strip_rows import add_strips
from napari_wsbary.present.reel import Reel

_PICTURE_WIDTH, _NARROWEST = 1.9, 2.3  # Inches.
_CLOCK_ROOM = 0.24
_MOST_COLUMNS = 4
_DPI = 300
_LONGEST_SIDE = 1920  # Pixels. Not every player opens more.
_STIMULUS_COLOUR = "#d62728"


def frames_of_reel(reel: Reel) -> Iterator[np.ndarray]:
    """Each frame as bytes of shape (height, width, 3). Both sides are even, as an MP4 needs."""
    columns = _column_count(reel)
    figure = Figure((max(_NARROWEST, columns * _PICTURE_WIDTH), 4), facecolor="white")
    figure.set_layout_engine("none")
    canvas = FigureCanvasAgg(figure)
    page = Page(figure)
    clock = page.add_text("", MARGIN, page.top, size=FONT + 3, weight="bold")
    right = page.width - MARGIN
    mark = page.add_text("● stimulus", right, page.top, size=FONT + 3, ha="right")
    mark.set_color(_STIMULUS_COLOUR)
    page.top += _CLOCK_ROOM
    add_strips(page, reel.whole, [""] * len(reel.whole), columns)
    pictures = [axes for axes in figure.axes if axes.images]
    changing: list[Artist] = [*pictures, clock, mark]
    cursor = None
    if reel.plot is not None:
        place = len(figure.axes)
        add_plots(page, [reel.plot], [""], columns=1)
        cursor = figure.axes[place].axvline(reel.times[0], color="black", linewidth=0.8)
        changing.append(cursor)
    page.finish()
    figure.set_dpi(min(_DPI, _LONGEST_SIDE / figure.get_size_inches().max()))

    for artist in changing:
        artist.set_animated(True)
    canvas.draw()
    backdrop = canvas.copy_from_bbox(figure.bbox)
    for step, time in enumerate(reel.clock):
        checkpoint()
        redraw_pictures(pictures, reel.strips_at(step))
        clock.set_text(time)
        mark.set_visible(reel.stimulus is not None and step >= reel.stimulus)
        if cursor is not None:
            cursor.set_xdata([reel.times[step]] * 2)
        canvas.restore_region(backdrop)
        for artist in changing:
            figure.draw_artist(artist)
        pixels = np.asarray(canvas.buffer_rgba())
        height, width = (side - side % 2 for side in pixels.shape[:2])
        yield pixels[:height, :width, :3].copy()


def _column_count(reel: Reel) -> int:
    """Groups lie side by side, with a row for each channel. Without groups, the channels do."""
    groups = max(len(strip.panels) for strip in reel.whole)
    pictures = groups if groups > 1 else len(reel.whole)
    return math.ceil(pictures / math.ceil(pictures / _MOST_COLUMNS))
