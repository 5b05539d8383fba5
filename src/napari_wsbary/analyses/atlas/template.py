"""The average outline and nucleus, and how patches are drawn on their pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from napari_wsbary.analyses.atlas.direction import cloud_of, turned
from napari_wsbary.analyses.atlas.patches import Depths, Layers, Patches, cut, cut_cell
from napari_wsbary.cells.cell import Cutout
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.frozen import Frozen
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.steps import Progress, Steps, Workers, checkpoint, shown_as
from napari_wsbary.core.streams import stream
from napari_wsbary.rendering.canvas import deposit, grid_around
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.rendering.solid import softened
from napari_wsbary.solve.sua import EFFORTS, solve_sua
from napari_wsbary.transport.small_assignment import BLOCK

_POINTS = {2: (512, 128), 3: (1024, 256)}  # For the barycenters of the cells and of the nuclei.
_PIXELS = {2: (2_000, 40_000), 3: (8_000, 200_000)}  # The fewest and the most, if automatic.
_MOST_PIXELS = 4_000_000
_PATCHES = {2: (512, 4096), 3: (2048, 8192)}
_PIXELS_A_PATCH = 2.5
_ROUNDING = 0.15, 0.45  # The least and the most blur of an outline, in its standard deviations.


class _Shape(NamedTuple):
    points: np.ndarray
    size: float
    rounding: float
    """Corners that all cells share stay sharp. Where cells differ, bumps would be chance."""


@dataclass(frozen=True, eq=False, repr=False)
class Template(Frozen):
    """All that it takes to map a cell, so that cells can be mapped apart, or later."""

    grid: Grid
    unit: str | None
    cell: np.ndarray
    nucleus: np.ndarray | None
    layers: Layers
    centres: np.ndarray
    """(K, d): where each patch lies."""
    positions: np.ndarray
    """Of each layer, as in ``Atlas.profiles``."""
    shares: tuple[np.ndarray, np.ndarray, np.ndarray]
    """The sparse (pixels, K) matrix that draws patches, as its data, indices and row starts."""

    @cached_property
    def drawing(self) -> Any:
        matrix = sparse.csr_array(self.shares, (int(self.cell.sum()), len(self.centres)))
        matrix.check_format(full_check=True)  # It may come from a file.
        return matrix

    @cached_property
    def weights(self) -> np.ndarray:
        """Each patch's share of the cell."""
        return np.asarray(self.drawing.sum(axis=0, dtype=float) / self.cell.sum())

    @cached_property
    def hub(self) -> np.ndarray:
        """The middle of the nucleus, or else of the cell."""
        inner = self.cell if self.nucleus is None else self.nucleus
        return self.grid.to_world(np.argwhere(inner).mean(axis=0))

    @cached_property
    def cloud(self) -> np.ndarray:
        """A few evenly spread offsets from its centre."""
        places = self.grid.to_world(
            cut(self.cell, self.cell, self.grid.pixel_size, 1, BLOCK).centres
        )
        return np.asarray(places - places.mean(axis=0))

    @property
    def middle(self) -> np.ndarray:
        return self.grid.to_world(np.argwhere(self.cell).mean(axis=0))

    def outlines_of(self, clouds: Sequence[np.ndarray], sizes: Sequence[float]) -> list[Rendering]:
        """On one grid: the soft outlines of clouds like its own, with these areas or volumes."""
        points = np.vstack(clouds)
        margin = points.std(axis=0) + 6 * self.grid.pixel_size
        ends = points.min(0) + self.middle - margin, points.max(0) + self.middle + margin
        grid = grid_around(*ends, self.grid.pixel_size, _MOST_PIXELS)
        shapes = (_Shape(*own, _ROUNDING[0]) for own in zip(clouds, sizes, strict=True))
        room = np.ones(grid.shape, bool)
        return [softened(_solid(own, self.middle, grid, room), grid, self.unit) for own in shapes]

    def image(self, pixels: np.ndarray) -> Rendering:
        """(..., pixels of the cell) on the grid, with NaN outside."""
        data = np.full((*pixels.shape[:-1], *self.grid.shape), np.nan, np.float32)
        data[..., self.cell] = pixels
        return Rendering(data, self.grid, self.unit)

    def drawn(self, patches: np.ndarray) -> np.ndarray:
        """(..., K) values as (..., pixels of the cell)."""
        pixels = (self.drawing @ patches.reshape(-1, patches.shape[-1]).T).T
        return np.asarray(pixels.reshape(*patches.shape[:-1], self.drawing.shape[0]))

    def outlines(self) -> list[Rendering]:
        """Of the cell and the nucleus."""
        return [
            softened(own, self.grid, self.unit)
            for own in (self.cell, self.nucleus)
            if own is not None
        ]


def make_template(
    cells: Sequence[Cutout],
    angles: Sequence[float],
    unit: str | None,
    resolution: Any,
    seed: int,
    workers: Workers,
) -> Steps[Template]:
    """The barycenters of the turned cells and of their nuclei, each as a solid of the mean size."""
    event, counts = Progress("Making the template"), _POINTS[cells[0].mask.ndim]
    effort = EFFORTS["standard" if len(cells) < 30 else "preview"]
    weights, shapes = np.full(len(cells), 1 / len(cells)), []
    for k in range(len(cells[0].outlines)):
        turned_cloud = partial(_turned_cloud, k, counts[k])
        clouds = yield from workers.map(turned_cloud, list(zip(cells, angles, strict=True)), event)
        rng = stream(seed, 0, "template")
        solved = yield from shown_as(
            solve_sua(np.array(clouds), weights, effort, 2, rng, workers), event
        )
        size = np.mean([cell.outlines[k].sum() * cell.grid.pixel_volume for cell in cells])
        unlike = np.sqrt((solved.partners - solved.points).var(axis=1).sum(axis=1).mean())
        rounding = np.clip(1.5 * unlike / np.sqrt(solved.points.var(axis=0).sum()), *_ROUNDING)
        shapes.append(_Shape(solved.points, float(size), float(rounding)))
    return (yield from workers.run(partial(_template, cells, shapes, unit, resolution), event))


def _turned_cloud(outline: int, count: int, posed: tuple[Cutout, float]) -> np.ndarray:
    cell, angle = posed
    return turned(cloud_of(cell, cell.outlines[outline], count), angle)


def _template(
    cells: Sequence[Cutout],
    shapes: list[_Shape],
    unit: str | None,
    resolution: Any,
) -> Template:
    (points, size, rounding), ndim = shapes[0], cells[0].mask.ndim
    pixel = np.min([cell.grid.pixel_size for cell in cells], axis=0)
    pixel[-2:] = pixel[-2:].min()  # Cells are turned, so the plane has no finer direction.
    middle = np.mean([cell.grid.corners.mean(axis=0) for cell in cells], axis=0)
    spacing = _spacing(pixel, size, resolution)
    margin = 3 * rounding * points.std(axis=0) + 2 * spacing
    grid = grid_around(
        points.min(0) + middle - margin, points.max(0) + middle + margin, spacing, math.inf
    )
    cell = _solid(shapes[0], middle, grid, np.ones(grid.shape, bool))
    nucleus = None
    if len(shapes) > 1:
        room = ndimage.binary_erosion(cell)
        nucleus = _solid(shapes[1], middle, grid, room if room.any() else cell)
        if nucleus.sum() == cell.sum():
            raise InputError("The template has no room for cytoplasm. Use a finer resolution=.")
    total = np.clip(size / pixel.prod() / _PIXELS_A_PATCH, *_PATCHES[ndim])
    masks = [cell] if nucleus is None else [nucleus, cell & ~nucleus]
    layers = tuple(_layers(total * mask.sum() / cell.sum(), ndim) for mask in masks)
    depths = Depths.of(cell, nucleus, spacing)
    patches = cut_cell(depths, spacing, layers)
    centres = [grid.to_world(own.centres) for own in patches]
    blocks = [
        _drawing(own, grid.to_world(own.grains), places, count, int(cell.sum()))
        for own, places, (count, _) in zip(patches, centres, layers, strict=True)
    ]
    matrix = sparse.hstack(blocks, "csr", np.float32)
    levels = _positions(depths, spacing)
    positions = [
        own.means(levels[own.pixels]).reshape(count, -1).mean(axis=1)
        for own, (count, _) in zip(patches, layers, strict=True)
    ]
    shares = matrix.data, matrix.indices, matrix.indptr
    return Template(
        grid, unit, cell, nucleus, layers, np.vstack(centres), np.concatenate(positions), shares
    )


def _spacing(pixel: np.ndarray, size: float, resolution: Any) -> np.ndarray:
    """The images' own, unless the cell would have too few pixels to look smooth, or too many."""
    spacing, (fewest, most) = pixel.copy(), _PIXELS[len(pixel)]
    if resolution != "auto":
        if not 50 <= size / resolution ** len(pixel) <= _MOST_PIXELS:
            raise InputError(
                f"resolution={resolution:g} would give the average cell "
                f"{size / resolution ** len(pixel):,.0f} pixels. Choose one that gives 50 to "
                f"{_MOST_PIXELS:,}."
            )
        return np.full(len(pixel), float(resolution))
    while size / spacing.prod() < fewest:
        spacing[spacing > 0.99 * spacing.max()] /= 2
    while size / spacing.prod() > most:
        spacing[spacing < 1.01 * spacing.min()] *= 2
    return spacing


def _solid(shape: _Shape, middle: np.ndarray, grid: Grid, room: np.ndarray) -> np.ndarray:
    """One smooth piece of this size. A barycenter of unlike shapes has cracks, and is wider."""
    points, size = shape.points + middle, shape.size
    widths = np.maximum(points.std(axis=0) / grid.pixel_size, 1)
    spacing = 3.5 / len(points) ** (1 / len(widths))  # Between points, in standard deviations.
    density, _ = deposit(points, np.ones(len(points)), grid, 1e-9 * grid.pixel_size.min())
    density = ndimage.gaussian_filter(density, 0.7 * spacing * widths)
    full = np.minimum(density / ((density**2).sum() / density.sum()), 1)
    soft = ndimage.gaussian_filter(
        np.maximum(full, ndimage.binary_fill_holes(full > 0.5) * 0.8), shape.rounding * widths
    )
    count = int(np.clip(round(size / grid.pixel_volume), 1, room.sum()))
    ranked = np.argsort(np.where(room, -soft, np.inf), axis=None, kind="stable")
    solid = np.zeros(grid.shape, bool)
    solid.flat[ranked[:count]] = True
    pieces = ndimage.label(solid)[0]
    return np.asarray(
        ndimage.binary_fill_holes(pieces == 1 + np.bincount(pieces.ravel())[1:].argmax())
    )


def _layers(total: float, ndim: int) -> tuple[int, int]:
    """Layers are a third as thick as patches are wide: signals change fastest across membranes."""
    patches = 2 ** round(math.log2(2 * max(total, 64) ** (1 - 1 / ndim)))
    return max(4, round(total / patches)), patches


def _drawing(
    own: Patches, grains: np.ndarray, centres: np.ndarray, layers: int, pixels: int
) -> Any:
    """Each pixel is a smooth mean of the patches near it, in the two nearest layers."""
    patches, near = len(centres) // layers, 3 * grains.shape[1] - 2
    depth = np.clip(own.ranks * layers - 0.5, 0, layers - 1)
    rows, columns, shares = [], [], []
    for layer, places in enumerate(centres.reshape(layers, patches, -1)):
        checkpoint()
        some = np.flatnonzero(np.abs(depth - layer) < 1)
        gaps, nearest = KDTree(places).query(grains[some], near + 1)
        weights = (1 - (gaps[:, :-1] / gaps[:, -1:]) ** 2) ** 2 + 1e-9
        weights *= ((1 - np.abs(depth[some] - layer)) / weights.sum(axis=1))[:, None]
        rows.append(np.repeat(own.pixels[some], near))
        columns.append(nearest[:, :-1].ravel() + layer * patches)
        shares.append(weights.ravel())
    entries = np.concatenate(shares), (np.concatenate(rows), np.concatenate(columns))
    matrix = sparse.csr_array(entries, (pixels, len(centres)))
    # Scaled until every patch counts the same and every pixel is a mean, so that no mean changes.
    by_pixel, pixels_a_patch = np.ones(pixels), len(np.unique(own.pixels)) / len(centres)
    for _ in range(50):
        by_patch = pixels_a_patch / np.maximum(by_pixel @ matrix, 1e-30)
        by_pixel = 1 / np.maximum(matrix @ by_patch, 1e-30)
    return sparse.diags_array(by_pixel) @ matrix @ sparse.diags_array(by_patch)


def _positions(depths: Depths, spacing: np.ndarray) -> np.ndarray:
    cell, *others = (own[depths.cell > 0] - spacing.min() / 2 for own in depths if own is not None)
    if not others:
        return np.asarray(1 - cell / cell.max())
    inner, away = others
    return np.where(inner > 0, 1 - inner / inner.max(), 1 + away / np.maximum(away + cell, 1e-300))
