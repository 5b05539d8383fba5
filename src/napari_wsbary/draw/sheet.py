"""What a result hands to a figure. None of it needs matplotlib."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from napari_wsbary.draw.pictures import Picture
from napari_wsbary.rendering.composite import balanced_limits, mixed
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.rendering.palette import Key

MASS = "mean signal"
MERGE = "The mean maps merged, each from its lowest to its highest value."
_MOST_STEPS = 5

Numbers = list[dict[str, Any]]
"""The rows of a table of what was drawn."""


@dataclass(frozen=True)
class Panel:
    image: Rendering
    title: str
    outline: Rendering | None = None
    nucleus: Rendering | None = None
    arrows: np.ndarray | None = None
    through: tuple[int, ...] | None = None
    """A stack is shown as the sections through this voxel, or else projected."""
    strokes: np.ndarray | None = None
    """Like arrows, but with no heads."""
    marked: Rendering | None = None
    """Where this is 1 or more is outlined, and the rest is faded."""
    regions: Mapping[str, Sequence[np.ndarray]] = field(default_factory=dict)
    """By name, the (n, d) paths round a region."""
    cell: str = ""
    """The name of the real cell that it shows."""


@dataclass(frozen=True)
class Strip:
    """Pictures that share their limits and one colour bar."""

    name: str
    legend: str
    """What the caption says of it."""
    panels: Sequence[Panel]
    values: str = ""
    """What the colour bar measures, if there is one."""
    style: Literal["mass", "channel", "difference", "distance", "colour"] = "mass"
    """The first axis of a "colour" image is red, green and blue."""
    keys: Sequence[Key] = ()
    """The channel or the channels that it shows."""
    limit: float | None = None
    beside: bool = False
    """Whether it keeps to the row of the strip before it."""
    optional: bool = False
    """Whether it is drawn only on request."""
    tests: Sequence[dict[str, Any]] = ()
    """The rows of the p-values in its titles."""


@dataclass(frozen=True)
class Plot:
    name: str
    legend: str
    draw: Callable[[Any], Numbers]
    """It is given its axes."""
    optional: bool = False


@dataclass(frozen=True)
class Sheet:
    """Pictures above, and plots below."""

    title: str
    """The caption's first sentence."""
    strips: Sequence[Strip]
    plots: Sequence[Plot] = ()
    counts: str = ""
    """How many cells and replicates there are, for the caption."""
    footnote: str = ""
    """What a reader must know even of the figure alone."""
    width: float | None = None
    ticks: Mapping[str, bool] = field(default_factory=dict)
    """The width in millimetres and the panels that the user has chosen, if any."""


def some_steps(picture: Picture) -> list[Panel]:
    chosen = np.unique(np.linspace(0, len(picture.steps) - 1, _MOST_STEPS).round().astype(int))
    return [Panel(picture.image.step(k), picture.steps[k]) for k in chosen]


def merged(name: str, legend: str, panels: Sequence[Panel], keys: Sequence[Key]) -> Strip:
    """`panels` have their channels on a first axis. All are mixed at the same limits."""
    colours = [key.colour for key in keys]
    pixels = np.hstack([panel.image.data.reshape(len(keys), -1) for panel in panels])
    limits, mixes = balanced_limits(list(pixels), colours), []
    for panel in panels:
        light = np.moveaxis(mixed(panel.image.data, limits, colours).clip(max=1), -1, 0)
        light[:, np.isnan(panel.image.data[0])] = np.nan
        mixes.append(replace(panel, image=replace(panel.image, data=light)))
    return Strip(name, legend, mixes, style="colour", keys=keys)
