"""What a result hands to a viewer or a file. None of it needs napari."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from napari_wsbary.rendering.images import Rendering

QUIET = 4  # The colour scale of a difference that chance explains is this much wider than it.


@dataclass(frozen=True)
class Picture:
    name: str
    image: Rendering
    style: Literal[
        "mass",
        "channel",
        "spread",
        "distance",
        "difference",
        "aside",
        "outline",
        "marks",
        "surface",
        "composites",
    ] = "mass"
    steps: tuple[str, ...] = ()
    """What each step of its slider stands for, if it has one."""
    frames: tuple[int, ...] = ()
    """Where the steps are time points: their numbers."""
    role: str = ""
    """What it replaces when the result is made anew, if not the picture of the same name."""
    only: Literal["viewer", "file"] | None = None
    limit: float | None = None
    """The end of its colour scale, if not its brightest value."""
    hidden: bool = False
    channel: str = ""
    """The channel that it shows, if it is one."""
    colour: str = ""
    """For a channel or a surface. See `Palette`."""


@dataclass(frozen=True)
class Marks:
    """(n, d) points with their weights, or (n, 2, d) arrows, over pixels of a size."""

    name: str
    places: np.ndarray
    pixel_size: np.ndarray
    unit: str | None
    weights: np.ndarray | None = None
    features: Mapping[str, np.ndarray] = field(default_factory=dict)
    are_strokes: bool = False
    """Lines with no head."""
