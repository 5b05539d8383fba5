"""When the frames of a movie were taken: by its file, or by its layer's time axis."""

import math

from napari_wsbary.core.durations import minutes
from napari_wsbary.dataset.layout import Layout
from napari_wsbary.formats.clocks import PLACEHOLDER, Clock
from napari_wsbary.formats.opening import file_clock
from napari_wsbary.formats.sources import Raster

_SAME_INTERVAL = 0.02


def clock_of(layout: Layout) -> Clock:
    """What is known of its times. A layer's own scale and unit come before those of its file."""
    source, frames = layout.source, layout.length("T")
    if frames == 1:
        return Clock()
    on_file = _on_file(layout, frames) if frames else Clock()
    if not source.is_layer:
        return on_file
    axis = layout.axes.index("T")
    interval = minutes(abs(source.affine[axis, axis]), source.units[axis])
    if not interval or interval == PLACEHOLDER:
        return on_file
    # A layer cannot hold the pause that its file knows of.
    if on_file.interval and math.isclose(interval, on_file.interval, rel_tol=_SAME_INTERVAL):
        return on_file
    return Clock(interval, is_of_layer=True)


def _on_file(layout: Layout, frames: int) -> Clock:
    source = layout.source
    if not isinstance(source, Raster):
        return Clock()
    clock = source.read_clock()
    if clock == Clock() and source.is_layer and source.path is not None:
        clock = file_clock(source.path, frames)
    # With axes=, the frames may be another axis than the one that the file has times for.
    if any(len(listed) not in (0, frames) for listed in (clock.times, clock.steps)):
        return Clock()
    return clock
