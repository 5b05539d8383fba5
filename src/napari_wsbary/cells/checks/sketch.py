"""A field as a few small planes, on which its checks and its picture are quick."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from napari_wsbary.cells.field import Field
from napari_wsbary.cells.finding.stain import weighted_median
from napari_wsbary.cells.regions import Regions, corners_of
from napari_wsbary.cells.volumes import Volume
from napari_wsbary.core.grid import Box
from napari_wsbary.imaging.binning import binned

_PICTURE_SIDE, _USUAL_SIDE, _LONGEST_SIDE = 160, 320, 640  # In bins.
_BINS_ACROSS, _FEWEST_BINS_ACROSS = 8, 5  # Of a nucleus, or else of a cell.
_MOST_BINS_ACROSS = 48
_LONGEST_SIDE_READ = 6144  # In pixels.
_SMALLEST_SIDE = 16  # In bins.


class Sketch(NamedTuple):
    """Of a stack, it shows the slice through most cells. Of a vast field, it shows a part."""

    box: Box
    """The pixels of the field that it shows."""
    step: int
    """The side of a bin, in pixels."""
    images: Mapping[str, np.ndarray]
    """The mean of each bin, as float32. It is NaN where a pixel is not finite."""
    cells: np.ndarray
    """Labels, numbered from 1 in the order of the field's regions."""
    nuclei: np.ndarray | None


def sketch_of(field: Field) -> Sketch:
    cells, nuclei = field.regions["cells"], field.regions.get("nuclei")
    guide = nuclei if nuclei is not None and nuclei.objects else cells
    shape = field.grid.shape
    starts, stops = corners_of([region.box for region in guide.objects], len(shape))
    step = _step(shape, starts, stops)
    box = _box(shape, starts, stops, step)
    return Sketch(
        box,
        step,
        {name: _binned(plane_in(volume, box), step) for name, volume in field.channels.items()},
        _painted(cells, box, step),
        None if nuclei is None else _painted(nuclei, box, step),
    )


def plane_in(volume: Volume, box: Box) -> np.ndarray:
    """The pixels in a box that is at most one slice thick."""
    values = volume.read(box)
    return values.reshape(values.shape[-2:])


def _step(shape: tuple[int, ...], starts: np.ndarray, stops: np.ndarray) -> int:
    step = round(math.sqrt(math.prod(shape[-2:])) / _USUAL_SIDE)
    if len(starts):
        # By area, so that specks do not count.
        widths = np.sqrt((stops - starts)[:, -2:].prod(axis=1))
        width = weighted_median(widths, widths**2)
        step_for_wide_objects = int(np.median(widths) / _MOST_BINS_ACROSS)
        step = max(step, min(step_for_wide_objects, max(shape[-2:]) // _PICTURE_SIDE))
        step = min(step, int(width / _BINS_ACROSS))
        step_to_show_all = math.ceil(max(shape[-2:]) / _LONGEST_SIDE)
        step = max(step, min(step_to_show_all, int(width / _FEWEST_BINS_ACROSS)))
    return max(1, min(step, min(shape[-2:]) // _SMALLEST_SIDE))


def _box(shape: tuple[int, ...], starts: np.ndarray, stops: np.ndarray, step: int) -> Box:
    """Whole bins, round the object that is nearest to the middle of all."""
    middles = (starts + stops) // 2
    centre = np.array(shape) // 2
    if len(middles):
        distances = np.abs(middles - np.median(middles, axis=0))[:, -2:].sum(axis=1)
        centre = middles[distances.argmin()]
    box = []
    if len(shape) == 3:
        depth = _fullest_slice(starts[:, 0], stops[:, 0]) if len(middles) else int(centre[0])
        box.append(slice(depth, depth + 1))
    for length, middle in zip(shape[-2:], centre[-2:], strict=True):
        side = min(length, _LONGEST_SIDE * step, _LONGEST_SIDE_READ) // step * step
        start = int(np.clip(middle - side // 2, 0, length - side))
        box.append(slice(start, start + side))
    return tuple(box)


def _fullest_slice(starts: np.ndarray, stops: np.ndarray) -> int:
    """Where the objects would have the most area, if they were equal balls."""
    depths = np.unique((starts + stops - 1) // 2)
    heights = (2 * depths[:, None] + 1 - starts - stops) / (stops - starts)
    return int(depths[(1 - heights**2).clip(0).sum(axis=1).argmax()])


def _binned(plane: np.ndarray, step: int) -> np.ndarray:
    with np.errstate(invalid="ignore", over="ignore"):
        means = binned(plane, (step, step))
    return np.where(np.isinf(means), np.float32(np.nan), means)


def _painted(regions: Regions, box: Box, step: int) -> np.ndarray:
    """Each bin gets the number of the region that its middle pixel lies in."""
    labels = np.zeros([(part.stop - part.start) // step for part in box[-2:]], np.int32)
    corner = [part.start + step // 2 for part in box[-2:]]
    starts, stops = corners_of([region.box for region in regions.objects], len(box))
    firsts = (-((corner - starts[:, -2:]) // step)).clip(0)
    lasts = np.minimum(-((corner - stops[:, -2:]) // step), labels.shape)
    is_shown = (firsts < lasts).all(axis=1)
    if len(box) == 3:
        is_shown &= (starts[:, 0] <= box[0].start) & (stops[:, 0] > box[0].start)
    for index in np.flatnonzero(is_shown):
        bins = tuple(map(slice, firsts[index].tolist(), lasts[index].tolist()))
        pixels = [
            slice(origin + part.start * step, origin + (part.stop - 1) * step + 1)
            for origin, part in zip(corner, bins, strict=True)
        ]
        inside = plane_in(regions.objects[index].inside, (*box[:-2], *pixels))
        labels[bins][np.asarray(inside[::step, ::step], bool)] = index + 1
    return labels
