"""What every analysis gives: pictures, a table and a few sentences."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.core.grid import Grid
from napari_wsbary.draw.canvas import check_pixels, default_grid
from napari_wsbary.draw.rendering import Rendering, draw_points, smoothing_width
from napari_wsbary.solve.result import Average, Barycenter

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Picture:
    """An image of a finding, with what it takes to show it."""

    name: str
    image: Rendering
    style: str = "mass"
    """ "mass", "channel", "spread", "distance", "difference" or "outline"."""
    steps: tuple[str, ...] = ()
    """What each step of its slider stands for, if it has one."""


@dataclass(frozen=True, eq=False, repr=False)
class Finding:
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def table(self) -> "pd.DataFrame":
        raise NotImplementedError

    @property
    def summary(self) -> str:
        raise NotImplementedError

    def _pictures(self) -> list[Picture]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.summary.partition('. ')[0].rstrip('.')}>"


def common_canvas(
    averages: Sequence[Average], smoothing: float | str = "auto"
) -> tuple[Grid, float]:
    """One grid and one smoothing for several averages, so that they can be compared."""
    width = float(
        np.median([smoothing_width(one, smoothing) for one in averages[:: -(-len(averages) // 9)]])
    )
    corners = np.array([end(one.points, axis=0) for one in averages for end in (np.min, np.max)])
    grid = default_grid(corners, [info for one in averages for info in one.infos], 3 * width)
    check_pixels((len(averages), *grid.shape))
    return grid, width


def render_series(averages: Sequence[Average], smoothing: float | str = "auto") -> Rendering:
    grid, width = common_canvas(averages, smoothing)
    images = [draw_points(one.points, one, grid, width) for one in averages]
    outside = max(image.outside for image in images)
    return Rendering(
        np.array([image.data for image in images]), grid, averages[0].unit, width, outside
    )


def moved(average: Average, points: np.ndarray) -> Average:
    return Average(
        points,
        average.weights,
        average.unit,
        average.infos,
        average.input_weights,
        average.settings,
    )


def part_of(
    result: Barycenter, members: np.ndarray, weights: np.ndarray | None = None
) -> Barycenter:
    """The mean of some inputs' partners: their average in the result's frame and order."""
    weights = result.input_weights[members] if weights is None else weights
    weights = weights / weights.sum()
    partners = result.partners[members]
    return replace(
        result,
        points=np.einsum("i,ikd->kd", weights, partners),
        partners=partners,
        input_weights=weights,
        transforms=result.transforms[members],
        sizes=result.sizes[members],
        infos=tuple(result.infos[i] for i in members),
        names=tuple(result.names[i] for i in members),
        _finders=result._finders and tuple(result._finders[i] for i in members),
    )


def identities(result: Barycenter) -> "pd.DataFrame":
    """The columns that say which input a row is."""
    table = result.table
    return table[
        [c for c in ("name", "source", "label", "frame", "group", "replicate") if c in table]
    ]
