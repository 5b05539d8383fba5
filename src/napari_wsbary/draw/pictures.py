"""What a result hands to a viewer, a figure or a file. None of it needs napari or matplotlib."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from napari_wsbary.core.units import unit_label
from napari_wsbary.draw.rendering import Rendering

MASS = "mean signal"
QUIET = 4  # The colour scale of a difference that chance explains is this much wider than it.

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MOST_STEPS = 5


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
    is_nuclear: bool = False
    """A stain of the nucleus, which microscopists expect in blue."""

    def some_steps(self) -> list["Panel"]:
        chosen = np.unique(np.linspace(0, len(self.steps) - 1, _MOST_STEPS).round().astype(int))
        return [Panel(self.image.step(k), self.steps[k]) for k in chosen]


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


@dataclass(frozen=True)
class Strip:
    """Panels that share their limits and one colour bar."""

    panels: Sequence[Panel]
    values: str
    style: str = "mass"
    name: str = ""
    limit: float | None = None
    beside: bool = False
    """Whether it goes on in the row of the strip before it."""


@dataclass(frozen=True)
class Sheet:
    """A figure: image panels above, and plots below. Each plot is given its axes."""

    strips: Sequence[Strip]
    plots: Sequence[Callable[[Any], None]] = ()
    highlights: int = 2
    """How many of the plots a widget shows."""
    caption: str = ""


def plot_curve(table: Any, along: str, column: str, unit: str | None, axes: Any) -> None:
    axes.plot(table[along], table[column], "o-", markersize=3, color=COLOURS[0])
    axes.set(xlabel=along, ylabel=f"{column} ({unit_label(unit)})")
    axes.locator_params(axis="x", integer=along == "frame")
