"""Whether some numbered images show one place, as the frames of a movie do."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.opening import open_file
from napari_wsbary.formats.sources import Raster

_LARGEST_SIDE_SEEN, _SKETCH_SIDE = 2048, 256
_MOST_PAIRS = 6
_FEWEST_IN_ORDER = 6  # Fewer images are often in order by chance.
_ALIKE, _SAME = 0.4, 0.9  # Correlations.
_NEARER, _NEARLY_ALL = 0.75, 0.85
_SPREAD = 0.4  # Of the side of the image.
_FEWEST_OBJECTS = 3


class Resemblance(NamedTuple):
    """What the pixels of a series say. All is False if its neighbours are not alike."""

    are_alike: bool = False
    are_the_same: bool = False
    """Whether neighbours hardly differ."""
    are_in_order: bool = False
    """Whether neighbours are more alike than distant images, which separate cells never are."""
    have_many_objects: bool = False
    """Single cells in the middle of their images are alike, too."""


def resemblance_of(files: Sequence[Path], are_labels: bool) -> Resemblance:
    """Of at least two files in their order. A few of them are read."""

    @cache
    def sketch(index: int) -> np.ndarray:
        return _sketch(files[index], are_labels)

    def distance(first: int, second: int) -> float:
        """One less their correlation."""
        if sketch(first).shape != sketch(second).shape:
            return 1.0
        return 1 - float((sketch(first) * sketch(second)).sum())

    starts = np.linspace(0, len(files) - 2, _MOST_PAIRS).astype(int).tolist()
    try:
        # Most folders hold separate fields, and are told by two pairs.
        if min(distance(start, start + 1) for start in (starts[0], starts[-2])) > 1 - _ALIKE:
            return Resemblance()
        sampled = sorted({*starts, *(start + 1 for start in starts)})
        seen = [index for index in sampled if sketch(index).any()]  # A blank frame says nothing.
    except InputError:  # That is said when the file is read.
        return Resemblance()
    near = np.array([distance(a, b) for a, b in combinations(seen, 2) if b == a + 1])
    far = np.array([distance(a, b) for a, b in combinations(seen, 2) if b > a + 1])
    likeness = 1 - float(np.median(near))
    if likeness < _ALIKE:
        return Resemblance()
    return Resemblance(
        are_alike=True,
        are_the_same=likeness >= _SAME,
        are_in_order=len(seen) >= _FEWEST_IN_ORDER and _are_nearer(near, far),
        have_many_objects=_count_objects(sketch(seen[0])) >= _FEWEST_OBJECTS,
    )


def _are_nearer(near: np.ndarray, far: np.ndarray) -> bool:
    """Whether the distances of neighbours are less than the others, on average and nearly all."""
    share_below = np.mean(near < np.median(far))
    return bool(near.mean() < _NEARER * far.mean() and share_below > _NEARLY_ALL)


def _sketch(path: Path, are_labels: bool) -> np.ndarray:
    """A small picture without noise and shading, with a mean of 0 and a norm of 1."""
    from scipy import ndimage

    plane = np.nan_to_num(_middle_plane(path), posinf=0, neginf=0)
    if are_labels:
        plane = (plane > 0).astype(float)
    if not np.ptp(plane):
        return np.zeros((1, 1))
    step = math.ceil(max(plane.shape) / _SKETCH_SIDE)
    plane = ndimage.uniform_filter(plane, step)[::step, ::step]
    sketch = ndimage.gaussian_filter(plane, 1.5) - ndimage.gaussian_filter(plane, 12)
    sketch -= sketch.mean()
    return np.asarray(sketch / (np.linalg.norm(sketch) or 1))


def _middle_plane(path: Path) -> np.ndarray:
    image = open_file(path)[0]
    if not isinstance(image, Raster):
        return np.zeros((1, 1))
    shape = image.data.shape
    plane_axes = 3 if image.axes.endswith("S") else 2
    middle = [length // 2 for length in shape[:-plane_axes]]
    starts = [max(length - _LARGEST_SIDE_SEEN, 0) // 2 for length in shape[-plane_axes:]]
    box = [slice(start, start + _LARGEST_SIDE_SEEN) for start in starts]
    plane = np.asarray(image.data[*middle, *box], float)
    return np.atleast_2d(plane.sum(axis=2) if plane.ndim > 2 else plane)


def _count_objects(sketch: np.ndarray) -> int:
    """The bright places that lie apart, if they are spread over the image and not in its middle."""
    from scipy import ndimage

    labels, count = ndimage.label(sketch > sketch.std())
    if not count:
        return 0
    centres = np.array(ndimage.center_of_mass(labels > 0, labels, range(1, count + 1)))
    is_spread = (np.ptp(centres, axis=0) / sketch.shape).max() > _SPREAD
    return int(count) if is_spread else 1
