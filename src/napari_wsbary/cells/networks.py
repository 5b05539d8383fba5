"""The filaments of a field, traced in its image or read from its lines, and those of one cell."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol, TypeAlias

import numpy as np

from napari_wsbary.cells.near_ends import with_near_ends_joined
from napari_wsbary.cells.pixels import finite_pixels
from napari_wsbary.cells.regions import with_margin
from napari_wsbary.cells.strokes import in_pieces, lines_of
from napari_wsbary.cells.tracing.tracer import Tracing, trace_image, trace_mask
from napari_wsbary.cells.volumes import Volume
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.graph import Filaments, Graph
from napari_wsbary.core.grid import Box, Grid
from napari_wsbary.core.tracing_options import THINNEST, width_in_pixels
from napari_wsbary.formats.networks import lengths_of
from napari_wsbary.formats.sources import Shape, ShapeSet
from napari_wsbary.imaging.masks import places_of

FilamentsNear: TypeAlias = Callable[[Box], Filaments]
"""Gives those of a field's filaments that lie in a box of its grid, and perhaps more."""

_SURROUNDINGS = 32  # Pixels round a cell that are traced with it, where its field is too large.
_LONGEST_SEGMENT = 1.5  # In the finest pixels. Each segment counts at its middle.


class TraceSettings(Protocol):
    @property
    def filament_width(self) -> float | str: ...

    @property
    def sensitivity(self) -> float: ...


def traced_in(
    image: Volume, settings: TraceSettings, unit: str | None, name: str, invert: bool = False
) -> FilamentsNear:
    """Trace a field as a whole, so that labels have no say in what counts as a filament.

    One that is too large for that is traced a box at a time.
    """
    pixel = float(image.grid.pixel_size.min())
    width = width_in_pixels(settings.filament_width, pixel, unit, name)

    def trace(box: Box) -> Filaments:
        part = image.cropped(with_margin(box, image.grid.shape, _SURROUNDINGS))
        if part.is_large and (levels := _two_levels_of(part)):
            # The means of its blocks would pass for grey values.
            level = min(levels) if invert else max(levels)
            shares, grid = part.mapped(lambda values: values == level).load()
            return centre_lines(shares > 0, grid)
        raw, grid = part.load()
        pixels, is_broken = finite_pixels(raw, invert)
        block = float(grid.pixel_size.min())  # A large box comes in blocks of pixels.
        width_in_blocks = None if width is None else max(width * (pixel / block), THINNEST)
        tracing = trace_image(pixels, grid.pixel_size, width_in_blocks, settings.sensitivity)
        filaments = _in_the_world(tracing, grid)
        return filaments if is_broken is None else within(filaments, ~is_broken, grid)

    if image.is_large:
        return trace
    whole = trace(image.whole)
    return lambda _: whole


def _two_levels_of(image: Volume) -> set[float] | None:
    """Its finite values, if it has just two."""
    levels: set[float] = set()
    for _, values in image.tiles():
        finite = values[np.isfinite(values)]
        if finite.size:
            low, high = finite.min(), finite.max()
            levels |= {low, high}
            if len(levels) > 2 or not ((finite == low) | (finite == high)).all():
                return None
    return levels if len(levels) == 2 else None


def centre_lines(inside: np.ndarray, grid: Grid) -> Filaments:
    """Those of a mask, which may fill its grid up to the border."""
    padded = grid.cropped(tuple(slice(-1, length + 1) for length in grid.shape))
    return _in_the_world(trace_mask(np.pad(inside, 1), grid.pixel_size), padded)


def _in_the_world(tracing: Tracing, grid: Grid) -> Filaments:
    graph = Graph.of(tracing.lines, len(grid.shape), brightness=tracing.brightness)
    graph = graph.moved(grid.to_world(graph.points))
    graph = graph.subdivided(_LONGEST_SEGMENT * grid.pixel_size.min())
    if not graph.has_brightness:  # A mask is thinned at no width.
        return Filaments(graph)
    return Filaments(graph, tracing.width * float(grid.pixel_size.min()), doubts=tracing.doubts)


def within(filaments: Filaments, mask: np.ndarray, grid: Grid) -> Filaments:
    """The segments whose middles lie in a mask."""
    pixels = pixels_of(filaments.graph, grid)
    is_within = np.asarray(((pixels >= 0) & (pixels < mask.shape)).all(axis=1))
    is_within[is_within] = mask[tuple(pixels[is_within].T)]
    return filaments.only(is_within)


def in_cell(filaments: Filaments, mask: np.ndarray, grid: Grid) -> Filaments:
    """Those in a cell's outline, with its centre."""
    centre = grid.to_world(places_of(mask).mean(axis=0)) if mask.any() else None
    return replace(within(filaments, mask, grid), centre=centre)


def pixels_of(graph: Graph, grid: Grid) -> np.ndarray:
    """The index of the pixel that the middle of each segment lies in."""
    return np.floor(grid.to_indices(graph.middles) + 0.5).astype(int)


def graph_of_shapes(
    source: ShapeSet,
    shapes: Sequence[tuple[int, Shape]],
    ndim: int,
    pixel: float,
    as_pieces: bool = False,
) -> Graph:
    """The graph of some of a source's `shapes` in the world, each with its row.

    CytoSeg counts lengths in pixels of this size, and intensities along them. Lines that do not say
    where they meet are joined where one ends within a pixel of another. `as_pieces` cuts them as
    short as a map needs them.
    """
    rows, lines = [], []
    for row, shape in shapes:
        if not np.isfinite(shape.vertices).all():
            raise InputError(
                f"{source.name!r} has vertices that are NaN or infinite. Remove those shapes."
            )
        for line in lines_of(shape):
            rows.append(row)
            lines.append(line[:, -ndim:])
    lengths, brightness = None, numbers_of(source, "brightness", rows)
    stretch = numbers_of(source, "stretch", rows)
    if source.is_from_cytoseg:
        lengths_in_pixels = np.nan_to_num(np.array(source.features["length"], float))[rows]
        lengths = lengths_in_pixels * pixel
        if "intensity" in source.features:
            intensities = np.array(source.features["intensity"], float)[rows]
            brightness = intensities / lengths_in_pixels.clip(1e-300)
    elif source.is_graph and stretch is not None:
        lengths = lengths_of(lines) * np.nan_to_num(stretch, nan=1)
    nodes = _nodes_of(source, rows, lines)
    graph = Graph.of(lines, ndim, lengths, brightness, nodes)
    if as_pieces:
        graph = in_pieces(graph, pixel)
    if nodes is None and not source.is_from_cytoseg:
        return with_near_ends_joined(graph, pixel)
    return graph


def numbers_of(source: ShapeSet, feature: str, rows: Sequence[int]) -> np.ndarray | None:
    """Some rows of a feature, if the source has it as numbers."""
    if feature not in source.features or source.features[feature].dtype.kind not in "fiu":
        return None
    return np.array(source.features[feature], float)[list(rows)]


def _nodes_of(source: ShapeSet, rows: list[int], lines: list[np.ndarray]) -> np.ndarray | None:
    """Those at the two ends of each line, unless the lines have since been drawn otherwise."""
    starts, stops = numbers_of(source, "start", rows), numbers_of(source, "stop", rows)
    if not source.is_graph or starts is None or stops is None or not lines:
        return None
    nodes = np.column_stack([starts, stops])
    ends = np.vstack([line[[0, -1]] for line in lines])
    _, first_end, node_of_end = np.unique(nodes.ravel(), return_index=True, return_inverse=True)
    return nodes if np.array_equal(ends, ends[first_end[node_of_end]]) else None
