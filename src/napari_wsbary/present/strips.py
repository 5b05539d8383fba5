"""The kinds of strip that several figures have: steps of a slider, merges and 3D views."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_wsbary.present.pictures import Picture
from napari_wsbary.present.sheet import Panel, Strip
from napari_wsbary.present.times import steps_of
from napari_wsbary.rendering.composite import balanced_limits, mixed
from napari_wsbary.rendering.images import Rendering, display_limit
from napari_wsbary.rendering.palette import Key
from napari_wsbary.rendering.surfaces import ELEVATION, shaded_view

MERGE = "The mean maps merged, each from its lowest to its highest value."
GREY = Key("", "#ffffff")
"""The key of a strip that shows a shape, and no channel."""
SOLID_LIMIT = 1.25
"""A solid shape has the value 1. On this scale it is orange, and its outline shows."""
MOST_STEPS = 5
GROUP_LAYER_COLOURS = "#ff00ff", "#00ff00", "#00ffff", "#ffff00", "#ff0000", "#0000ff"
"""For the layers of groups that lie over one another."""


def spread_over(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spaced indices below `count`, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def shown_steps(frames: Sequence[int], asked: Sequence[int]) -> list[int]:
    """The steps of the frames that the user has chosen, or else a few evenly spaced ones."""
    return steps_of(asked, frames) or spread_over(len(frames), MOST_STEPS).tolist()


def step_panels(picture: Picture, frames: Sequence[int] = ()) -> list[Panel]:
    """A few steps of a picture's slider, or else those of these `frames`."""
    indices = shown_steps(picture.frames or range(len(picture.steps)), frames)
    return [Panel(picture.image.step(index), picture.steps[index]) for index in indices]


def limit_over_steps(image: Rendering) -> float:
    """The end of one colour scale for all steps. One that piles its mass up dims no other."""
    return float(np.median([display_limit(step) for step in image.data]))


def merged(name: str, legend: str, panels: Sequence[Panel], keys: Sequence[Key]) -> Strip:
    """Panels with channels on their first axis, all mixed into colour at the same limits."""
    colours = [key.colour for key in keys]
    pixels = np.hstack([panel.image.data.reshape(len(keys), -1) for panel in panels])
    limits = balanced_limits(list(pixels), colours)
    mixes = []
    for panel in panels:
        light = np.moveaxis(mixed(panel.image.data, limits, colours).clip(max=1), -1, 0)
        light[:, np.isnan(panel.image.data[0])] = np.nan
        mixes.append(replace(panel, image=replace(panel.image, data=light)))
    return Strip(name, legend, mixes, style="colour", keys=keys)


def view_in_3d(legend: str, titles: Sequence[str], scenes: Sequence[Sequence[Picture]]) -> Strip:
    """A shaded view of each scene of surfaces. Of several, the first is glass round the others."""
    panels = []
    for title, surfaces in zip(titles, scenes, strict=True):
        images = [surface.image for surface in surfaces]
        colours = [surface.colour for surface in surfaces]
        panels.append(Panel(shaded_view(images, colours), title))
    keys = [Key(surface.name, surface.colour) for surface in scenes[0]]
    legend += f" Seen from {ELEVATION:.0f}° above the dish, without perspective."
    return Strip("3D view", legend, panels, style="colour", keys=keys if len(keys) > 1 else ())
