"""What a layer, an array or a file holds, in a form that any thread can read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from napari_wsbary.core.notes import Note, warning

UNKNOWN_AXIS = "?"

Role: TypeAlias = Literal["cells", "nuclei", "mask"]
"""What a source of regions is to its image."""

OBJECT_COLUMNS = (
    "cell",
    "cell_id",
    "particle",
    "particle_id",
    "object",
    "object_id",
    "track_id",
    "label",
)
"""Features that say which object a point belongs to, in order of preference."""


Index: TypeAlias = tuple[int | slice, ...]
"""A number or a slice without a step, for every axis."""


class Pixels(Protocol):
    """An array that may be lazy, such as NumPy's, dask's or zarr's.

    To read a part of it, call `np.asarray(pixels[index])`.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[np.generic]: ...

    def __getitem__(self, index: Index, /) -> "Pixels": ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    name: str
    axes: str
    """A letter for each axis of the data, or `UNKNOWN_AXIS`."""
    affine: np.ndarray
    """From data coordinates to the world, over all axes."""
    units: tuple[str | None, ...]
    is_layer: bool = False
    """A layer's place in the world is meant, even where it is the default."""
    path: str | None = None
    features: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Columns with a row for each point, shape or label."""
    notes: tuple[Note, ...] = ()
    calibration_doubts: tuple[Note, ...] = ()
    """Warnings that a pixel size from the user settles."""

    @property
    def lengths(self) -> tuple[int | None, ...]:
        """The size of each axis, where it has one."""
        return (None,) * len(self.axes)


@dataclass(frozen=True, kw_only=True, eq=False)
class Raster(Source):
    data: Pixels
    is_labels: bool = False
    channel_names: tuple[str, ...] = ()

    @property
    def lengths(self) -> tuple[int | None, ...]:
        return tuple(self.data.shape)


@dataclass(frozen=True, kw_only=True, eq=False)
class PointSet(Source):
    points: np.ndarray


class Shape(NamedTuple):
    vertices: np.ndarray
    closed: bool
    width: float = 0
    """Of the band along it that it covers, in its own coordinates."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ShapeSet(Source):
    shapes: tuple[Shape, ...]
    is_graph: bool = False
    """Filaments from a file. Frames need no `each`, and features can give each line's mass."""
    is_roi_set: bool = False
    """Objects need no `each`, and the features "slice" and "frame" count from 1, with 0 for all."""
    nuclei: "ShapeSet | None" = None
    """Those of its cells, if the file has both."""


def ellipse_outline(corners: np.ndarray) -> np.ndarray:
    """A polygon for the ellipse inside the parallelogram with these four corners."""
    angles = np.linspace(0, 2 * np.pi, 128, endpoint=False)
    radii = np.array([corners[1] - corners[0], corners[3] - corners[0]]) / 2
    outline: np.ndarray = (
        corners.mean(0) + np.column_stack([np.cos(angles), np.sin(angles)]) @ radii
    )
    return outline


def one_outline(loops: Sequence[np.ndarray]) -> np.ndarray:
    """Each loop returns to the first, so the links cancel and holes stay holes."""
    if len(loops) == 1:
        return loops[0]
    return np.vstack([part for loop in loops for part in (loop, loop[:1], loops[0][:1])])


def in_world(ndim: int, unit: str | None, affine: np.ndarray | None = None) -> dict[str, Any]:
    """The fields of a source that has only axes of space, and is placed already."""
    return {
        "axes": "ZYX"[-ndim:],
        "affine": np.eye(ndim + 1) if affine is None else affine,
        "units": (unit,) * ndim,
    }


def napari_shape(vertices: np.ndarray, kind: str) -> Shape:
    vertices = np.array(vertices, float)
    if kind == "ellipse":
        vertices = ellipse_outline(vertices)
    return Shape(vertices, closed=kind not in ("line", "path"))


def as_positions(axis: str, length: int) -> Note:
    return warning(
        f"It has {length} steps along the axis {axis}, and each counts as a position. If they show "
        "the same cells, export one of them."
    )
