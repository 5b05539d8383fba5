"""One 2D or 3D image of a source, read a box at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np
from scipy import ndimage

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Box, Grid, bounding_box
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.dataset.layout import Layout
from napari_wsbary.formats.file_pixels import Stacked
from napari_wsbary.formats.sources import Raster

MOST_PIXELS_HELD = 2**23
"""Larger images are averaged in blocks as they are read."""
MAX_PIXELS = 2**35
_TILE_PIXELS = 2**23
_COLOURS = ("red", "green", "blue")


@dataclass(frozen=True)
class Volume:
    grid: Grid
    read: Callable[[Box], np.ndarray]
    chunk: tuple[int, ...]
    """The shape of the pieces in which it is stored."""

    @property
    def whole(self) -> Box:
        return tuple(slice(0, length) for length in self.grid.shape)

    @property
    def is_large(self) -> bool:
        return math.prod(self.grid.shape) > MOST_PIXELS_HELD

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> Self:
        return replace(self, read=lambda box: function(self.read(box)))

    def held(self) -> Self:
        """The same volume in memory, unless it is large."""
        return self if self.is_large else replace(self, read=self.read(self.whole).__getitem__)

    def cropped(self, box: Box) -> Self:
        def read(inner: Box) -> np.ndarray:
            pairs = zip(box, inner, strict=True)
            return self.read(tuple(slice(a.start + b.start, a.start + b.stop) for a, b in pairs))

        return replace(self, grid=self.grid.cropped(box), read=read)

    def tiles(self, multiple: tuple[int, ...] | None = None) -> Iterator[tuple[Box, np.ndarray]]:
        """All of it, in boxes of bounded size that follow its chunks and start on `multiple`."""
        shape = self.grid.shape
        steps = multiple or (1,) * len(shape)
        tile = [-(-min(c, n) // m) * m for c, n, m in zip(self.chunk, shape, steps, strict=True)]
        for axis in reversed(range(len(shape))):
            room = max(1, _TILE_PIXELS // math.prod(tile))
            tile[axis] *= min(room, -(-shape[axis] // tile[axis]))
        starts = (range(0, n, size) for n, size in zip(shape, tile, strict=True))
        for corner in product(*starts):
            checkpoint()
            parts = zip(corner, tile, shape, strict=True)
            box = tuple(slice(start, min(start + size, n)) for start, size, n in parts)
            yield box, self.read(box)

    def load(self) -> tuple[np.ndarray, Grid]:
        """Its values and their grid. A large volume comes as the means of blocks."""
        if not self.is_large:
            return self.read(self.whole), self.grid
        factors = self._block_shape()
        grid = self.grid.binned(factors)
        means = np.empty(grid.shape, np.float32)
        for box, values in self.tiles(factors):
            for axis, factor in enumerate(factors):
                values = _block_means(values, axis, factor)
            parts = zip(box, factors, values.shape, strict=True)
            means[tuple(slice(b.start // f, b.start // f + n) for b, f, n in parts)] = values
        return means, grid

    def _block_shape(self) -> tuple[int, ...]:
        """The smallest blocks, as near to cubes as can be, that leave few enough pixels."""
        factors = np.ones(len(self.grid.shape), int)
        shape = np.array(self.grid.shape)
        while math.prod((-(-shape // factors)).tolist()) > MOST_PIXELS_HELD // 2:
            sizes = np.where(factors < shape, factors * self.grid.pixel_size, np.inf)
            factors[np.isclose(sizes, sizes.min(), rtol=0.01, atol=0)] += 1
        return tuple(factors.tolist())


def volume_of(source: Raster, layout: Layout, at: dict[str, int], channel: Any) -> Volume:
    """The image of `source` at a frame and position, in one channel."""
    data, spatial = source.data, layout.spatial
    _check_pixels(source, [data.shape[axis] for axis in spatial])
    if channel not in (None, 0) and not source.is_labels and not set("CS") & set(layout.axes):
        raise InputError(
            f"{source.name!r} has one channel, so there is no channel {channel!r}. Drop channel=, "
            "or name its channel axis with axes=."
        )
    index: list[Any] = [at.get(letter, 0) for letter in layout.axes]
    for letter in "CS":
        if letter in layout.axes:
            axis = layout.axes.index(letter)
            own = channel if letter == "C" or "C" not in layout.axes else None
            index[axis] = _channel_index(source, letter, data.shape[axis], own)
    kept = [axis for axis, part in enumerate(index) if axis in spatial or isinstance(part, slice)]
    order = [kept.index(axis) for axis in (*spatial, *(set(kept) - set(spatial)))]

    def read(box: Box) -> np.ndarray:
        where = dict(zip(spatial, box, strict=True))
        values = np.asarray(data[tuple(where.get(k, part) for k, part in enumerate(index))])
        values = values.transpose(order)
        return values.mean(axis=-1) if len(kept) > len(spatial) else values

    chunks = getattr(data, "chunksize", None) or getattr(data, "chunks", None)
    chunk = [chunks[axis] if chunks and isinstance(chunks[axis], int) else 1 for axis in spatial]
    grid = Grid.of([data.shape[axis] for axis in spatial], layout.affine)
    return Volume(grid, read, tuple(chunk))


def projected(volume: Volume, how: str) -> Volume:
    """The maximum or the sum over the first axis of a 3D volume."""

    def read(box: Box) -> np.ndarray:
        column = volume.cropped((volume.whole[0], *box))
        flat = np.full(column.grid.shape[1:], np.nan if how == "max" else 0.0)
        for part, values in column.tiles():
            if how == "max":
                flat[part[1:]] = np.fmax(flat[part[1:]], np.fmax.reduce(values, axis=0))
            else:
                flat[part[1:]] += np.nansum(values, axis=0, dtype=float)
        return flat

    return Volume(
        Grid.of(volume.grid.shape[1:], volume.grid.affine[1:, 1:]), read, volume.chunk[1:]
    )


def extruded(volume: Volume, grid: Grid) -> Volume:
    """A 2D volume repeated through every slice of `grid`."""

    def read(box: Box) -> np.ndarray:
        return np.broadcast_to(volume.read(box[1:]), [part.stop - part.start for part in box])

    return Volume(grid, read, (1, *volume.chunk))


def resampled(volume: Volume, grid: Grid) -> Volume:
    """The nearest value of `volume` at each pixel of `grid`, and 0 outside it."""

    def read(box: Box) -> np.ndarray:
        target = grid.cropped(box)
        needed = bounding_box(volume.grid.to_indices(target.corners), volume.grid.shape)
        if needed is None:
            return np.zeros(target.shape, np.uint8)
        mapping = np.linalg.inv(volume.grid.cropped(needed).affine) @ target.affine
        values = volume.read(needed)
        values = values.astype(float) if values.dtype == np.float16 else values
        return np.asarray(
            ndimage.affine_transform(
                values, mapping, output_shape=target.shape, order=0, mode="grid-constant"
            )
        )

    return Volume(grid, read, (1,) * len(grid.shape))


def _block_means(values: np.ndarray, axis: int, factor: int) -> np.ndarray:
    if factor == 1:
        return values
    rows = np.moveaxis(values, axis, 0)
    sums = rows[::factor].astype(np.float32)
    for offset in range(1, factor):
        part = rows[offset::factor]
        sums[: len(part)] += part
    sums[:-1] /= factor
    sums[-1] /= len(rows) - (len(sums) - 1) * factor
    return np.moveaxis(sums, 0, axis)


def _check_pixels(source: Raster, shape: list[int]) -> None:
    if np.dtype(source.data.dtype).kind not in "biuf":
        raise InputError(f"{source.name!r} holds {source.data.dtype} values. Give real numbers.")
    if 0 in source.data.shape:
        raise InputError(f"{source.name!r} is empty: it has no pixels. Leave it out.")
    if math.prod(shape) > MAX_PIXELS:
        raise InputError(
            f"{source.name!r} has {math.prod(shape):,} pixels, and the limit is {MAX_PIXELS:,}. "
            "Crop it, or use a coarser level."
        )


def _channel_index(source: Raster, letter: str, count: int, channel: Any) -> int | slice:
    names = _COLOURS if letter == "S" else source.channel_names
    if channel is None and letter == "S":
        return slice(0, 3)
    if channel is None and count == 1:
        return 0
    lowered = [name.lower() for name in names]
    if isinstance(channel, str) and lowered.count(channel.lower()) == 1:
        return lowered.index(channel.lower())
    if isinstance(channel, int) and 0 <= channel < count:
        return channel
    known = f"0 to {count - 1}" + (f", or {', '.join(map(repr, names))}" if names else "")
    problem = f"has {count} channels" if channel is None else f"has no channel {channel!r}"
    hint = " If they are slices or frames, say so with axes=." if channel is None else ""
    if channel is None and isinstance(source.data, Stacked):
        hint = " If its files are separate images, say so with name_pattern=None."
    raise InputError(f"{source.name!r} {problem}. Choose one with channel= ({known})." + hint)


def channel_names(source: Raster, layout: Layout) -> list[str]:
    if "S" in layout.axes and "C" not in layout.axes:
        return list(_COLOURS)
    count = source.data.shape[layout.axes.index("C")] if "C" in layout.axes else 1
    if len(set(source.channel_names)) == count:
        return list(source.channel_names)
    return [f"channel {k}" for k in range(count)] if count > 1 else [""]
