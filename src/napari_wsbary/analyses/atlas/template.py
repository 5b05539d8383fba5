"""The average outline and nucleus, and how patches are drawn on their pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from napari_wsbary.analyses.atlas.direction import cloud_of, turned
from napari_wsbary.analyses.atlas.patches import Layers, Patches, cut, cut_cell
from napari_wsbary.cells.cell import Cell
from napari_wsbary.cells.depths import Depths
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
    """Evenly spread offsets in a solid, with its area or volume."""

    points: np.ndarray
    size: float
    rounding: float
    """The blur of its outline. Shared corners stay sharp, and bumps that are chance do not."""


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
    """Where each layer lies from the middle to the membrane, as in ``Atlas.profiles``."""
    shares: tuple[np.ndarray, np.ndarray, np.ndarray]
    """The sparse (pixels, K) matrix that draws patches, as its data, indices and row starts."""

    @cached_property
    def drawing(self) -> sparse.csr_array:
        matrix = sparse.csr_array(self.shares, (int(self.cell.sum()), len(self.centres)))
        matrix.check_format(full_check=True)  # It may come from a file.
        return matrix

    @cached_property
    def weights(self) -> np.ndarray:
        """Each patch's share of the cell."""
        return np.asarray(self.drawing.sum(axis=0, dtype=float) / self.cell.sum())

    @property
    def compartments(self) -> np.ndarray:
        """For each patch, the index of its compartment in `layers`."""
        return np.repeat(range(len(self.layers)), [count * size for count, size in self.layers])

    @cached_property
    def hub(self) -> np.ndarray:
        """The middle of the nucleus, or else of the cell."""
        inner = self.cell if self.nucleus is None else self.nucleus
        return self.grid.to_world(np.argwhere(inner).mean(axis=0))

    @cached_property
    def cloud(self) -> np.ndarray:
        """A few evenly spread offsets from its centre."""
        patches = cut(self.cell, self.cell, self.grid.pixel_size, 1, BLOCK)
        places = self.grid.to_world(patches.centres)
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
        room = np.ones(grid.shape, bool)
        outlines = []
        for cloud, size in zip(clouds, sizes, strict=True):
            solid = _solid(_Shape(cloud, size, _ROUNDING[0]), self.middle, grid, room)
            outlines.append(softened(solid, grid, self.unit))
        return outlines

    def image(self, pixels: np.ndarray) -> Rendering:
        """(..., pixels of the cell) on the grid, with NaN outside."""
        data = np.full((*pixels.shape[:-1], *self.grid.shape), np.nan, np.float32)
        data[..., self.cell] = pixels
        return Rendering(data, self.grid, self.unit)

    def drawn(self, patches: np.ndarray) -> np.ndarray:
        """(..., K) values as (..., pixels of the cell)."""
        pixels = (self.drawing @ patches.reshape(-1, patches.shape[-1]).T).T
        return np.asarray(pixels.reshape(*patches.shape[:-1], self.drawing.shape[0]))

    def draw(self, values: np.ndarray) -> Rendering:
        """(..., K) values on the grid, with NaN outside."""
        return self.image(self.drawn(values))

    def layer_means(self, values: np.ndarray) -> np.ndarray:
        """(..., K) values as (..., layers), in the order of `positions`."""
        sizes = np.concatenate([np.full(count, size) for count, size in self.layers])
        return np.asarray(np.add.reduceat(values, np.cumsum(sizes) - sizes, -1, float) / sizes)

    def outlines(self) -> list[Rendering]:
        """The soft outline of the cell, and that of the nucleus if it has one."""
        masks = [self.cell] if self.nucleus is None else [self.cell, self.nucleus]
        return [softened(mask, self.grid, self.unit) for mask in masks]


def make_template(
    cells: Sequence[Cell],
    angles: Sequence[float],
    unit: str | None,
    resolution: float | str,
    seed: int,
    workers: Workers,
) -> Steps[Template]:
    """The barycenters of the turned cells and of their nuclei, each as a solid of the mean size."""
    event = Progress("Making the template")
    counts = _POINTS[cells[0].mask.ndim]
    effort = EFFORTS["standard" if len(cells) < 30 else "preview"]
    weights = np.full(len(cells), 1 / len(cells))
    shapes = []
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


def _turned_cloud(outline: int, count: int, posed: tuple[Cell, float]) -> np.ndarray:
    cell, angle = posed
    return turned(cloud_of(cell, cell.outlines[outline], count), angle)


def _template(
    cells: Sequence[Cell],
    shapes: list[_Shape],
    unit: str | None,
    resolution: float | str,
) -> Template:
    """`shapes` has that of the cell, and perhaps that of its nucleus."""
    points, size, rounding = shapes[0]
    ndim = cells[0].mask.ndim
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
            raise InputError(
                "The template has no room for cytoplasm. Use a smaller pixel size of the maps "
                "(resolution=)."
            )
    total = np.clip(size / pixel.prod() / _PIXELS_A_PATCH, *_PATCHES[ndim])
    masks = [cell] if nucleus is None else [nucleus, cell & ~nucleus]
    layers = tuple(_layers(total * mask.sum() / cell.sum(), ndim) for mask in masks)
    depths = Depths.of(cell, nucleus, spacing)
    levels = _positions(depths, spacing)
    centres, blocks, positions = [], [], []
    for part, (layer_count, _) in zip(cut_cell(depths, spacing, layers), layers, strict=True):
        places = grid.to_world(part.centres)
        grains = grid.to_world(part.grains)
        centres.append(places)
        blocks.append(_drawing(part, grains, places, layer_count, int(cell.sum())))
        positions.append(part.means(levels[part.pixels]).reshape(layer_count, -1).mean(axis=1))
    matrix = sparse.hstack(blocks, "csr", np.float32)
    shares = matrix.data, matrix.indices, matrix.indptr
    return Template(
        grid, unit, cell, nucleus, layers, np.vstack(centres), np.concatenate(positions), shares
    )


def _spacing(pixel: np.ndarray, size: float, resolution: float | str) -> np.ndarray:
    """The images' own, unless the cell would have too few pixels to look smooth, or too many."""
    if not isinstance(resolution, str):
        count = size / resolution ** len(pixel)
        if not 50 <= count <= _MOST_PIXELS:
            raise InputError(
                f"A pixel size of the maps of {resolution:g} (resolution=) would give the average "
                f"cell {count:,.0f} pixels. Choose one that gives 50 to {_MOST_PIXELS:,}."
            )
        return np.full(len(pixel), float(resolution))
    spacing = pixel.copy()
    fewest, most = _PIXELS[len(pixel)]
    while size / spacing.prod() < fewest:
        spacing[spacing > 0.99 * spacing.max()] /= 2
    while size / spacing.prod() > most:
        spacing[spacing < 1.01 * spacing.min()] *= 2
    return spacing


def _solid(shape: _Shape, middle: np.ndarray, grid: Grid, room: np.ndarray) -> np.ndarray:
    """One smooth piece of this size. A barycenter of unlike shapes has cracks, and is wider."""
    points = shape.points + middle
    widths = np.maximum(points.std(axis=0) / grid.pixel_size, 1)
    spacing = 3.5 / len(points) ** (1 / len(widths))  # Between points, in standard deviations.
    density, _ = deposit(points, np.ones(len(points)), grid, 1e-9 * grid.pixel_size.min())
    density = ndimage.gaussian_filter(density, 0.7 * spacing * widths)
    full = np.minimum(density / ((density**2).sum() / density.sum()), 1)
    soft = ndimage.gaussian_filter(
        np.maximum(full, ndimage.binary_fill_holes(full > 0.5) * 0.8), shape.rounding * widths
    )
    count = int(np.clip(round(shape.size / grid.pixel_volume), 1, room.sum()))
    ranked = np.argsort(np.where(room, -soft, np.inf), axis=None, kind="stable")
    solid = np.zeros(grid.shape, bool)
    solid.flat[ranked[:count]] = True
    pieces = ndimage.label(solid)[0]
    largest = 1 + np.bincount(pieces.ravel())[1:].argmax()
    return np.asarray(ndimage.binary_fill_holes(pieces == largest))


def _layers(total: float, ndim: int) -> tuple[int, int]:
    """Layers are a third as thick as patches are wide: signals change fastest across membranes."""
    patches = 2 ** round(math.log2(2 * max(total, 64) ** (1 - 1 / ndim)))
    return max(4, round(total / patches)), patches


def _drawing(
    part: Patches, grains: np.ndarray, centres: np.ndarray, layers: int, pixels: int
) -> sparse.csr_array:
    """Each pixel is a smooth mean of the patches near it, in the two nearest layers."""
    patches = len(centres) // layers
    neighbours = 3 * grains.shape[1] - 2
    depth = np.clip(part.ranks * layers - 0.5, 0, layers - 1)
    rows, columns, shares = [], [], []
    for layer, places in enumerate(centres.reshape(layers, patches, -1)):
        checkpoint()
        nearby = np.flatnonzero(np.abs(depth - layer) < 1)
        gaps, nearest = KDTree(places).query(grains[nearby], neighbours + 1)
        weights = (1 - (gaps[:, :-1] / gaps[:, -1:]) ** 2) ** 2 + 1e-9
        weights *= ((1 - np.abs(depth[nearby] - layer)) / weights.sum(axis=1))[:, None]
        rows.append(np.repeat(part.pixels[nearby], neighbours))
        columns.append(nearest[:, :-1].ravel() + layer * patches)
        shares.append(weights.ravel())
    entries = np.concatenate(shares), (np.concatenate(rows), np.concatenate(columns))
    matrix = sparse.csr_array(entries, (pixels, len(centres)))
    # Scaled until every patch counts the same and every pixel is a mean, so that no mean changes.
    by_pixel = np.ones(pixels)
    pixels_a_patch = len(np.unique(part.pixels)) / len(centres)
    for _ in range(50):
        by_patch = pixels_a_patch / np.maximum(by_pixel @ matrix, 1e-30)
        by_pixel = 1 / np.maximum(matrix @ by_patch, 1e-30)
    return sparse.diags_array(by_pixel) @ matrix @ sparse.diags_array(by_patch)


def _positions(depths: Depths, spacing: np.ndarray) -> np.ndarray:
    """For each pixel of the cell, its position as in ``Atlas.profiles``."""
    inside = depths.cell > 0
    half_pixel = spacing.min() / 2
    cell = depths.cell[inside] - half_pixel
    if depths.nucleus is None or depths.away is None:
        return np.asarray(1 - cell / cell.max())
    inner = depths.nucleus[inside] - half_pixel
    away = depths.away[inside] - half_pixel
    return np.where(inner > 0, 1 - inner / inner.max(), 1 + away / np.maximum(away + cell, 1e-300))
