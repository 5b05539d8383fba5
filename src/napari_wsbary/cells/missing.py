"""The one rule for where an image has no data: missing tiles, padding and blank slices.

A camera's pixels have noise, and what a program fills in has none. But a mask, a background that
was clipped at 0 and a saturated spot have none either. Their edges follow the specimen, while
those of tiles and margins are straight and meet at right angles, even once the image is turned.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import find_objects

from napari_wsbary.imaging.filters import greatest_near
from napari_wsbary.imaging.masks import border_of

_PROBE = 8  # Pixels along the side of a square that is looked at.
_PROBES_A_SIDE, _PLANES_PROBED = 24, 8
_MOST_FILL_VALUES = 3
_THINNEST_FILL, _THINNEST_BRIGHT_FILL = 5, 49  # In pixels. Whole rows and columns may be thinner.
_LEAST_SHARE_LEFT, _ENOUGH_LEFT = 0.2, 128**2
_EDGE_PIXELS, _EDGE_BLUR, _EDGE_REACH = 2000, 1.2, 3
_SQUARE = 0.8  # A rectangle has nearly 1, and a disc 0.
_FAR = 5  # In standard deviations of the noise.
_LEAST_BACKGROUND = 0.4  # Of what lies outside the cells.


def missing_pixels(image: np.ndarray, cells: np.ndarray | None = None) -> np.ndarray | None:
    """Where a 2D or 3D image is not finite or was filled with a constant, or None if nowhere.

    An image that has one value throughout has no fill. With a mask of its `cells`, a margin of any
    shape can be told from the blank round a cell that was cut out.
    """
    planes = image.reshape(-1, *image.shape[-2:])
    missing = None
    if image.dtype.kind == "f" and not np.isfinite(image).all():
        missing = ~np.isfinite(planes)
    if image.dtype != bool and min(planes.shape[1:]) >= _PROBE:
        for value in _constant_values(planes).tolist():
            fill = _fill_of(planes, value, cells)
            if fill is not None:
                missing = fill if missing is None else missing | fill
    return None if missing is None else missing.reshape(image.shape)


def frames_tightly(missing: np.ndarray, cell: np.ndarray) -> bool:
    """Whether the cell reaches all four sides of the data, as when its own box was padded."""
    if not border_of(missing).all() or missing.all():
        return False
    (data_box,), (cell_box,) = (find_objects(mask.astype(np.uint8)) for mask in (~missing, cell))
    sides = zip(data_box[-2:], cell_box[-2:], strict=True)
    spans_the_data = all(
        span.start <= data.start and data.stop <= span.stop for data, span in sides
    )
    return spans_the_data and not missing[data_box].any()


def _probes(planes: np.ndarray) -> np.ndarray:
    """Small squares from all over the planes, of shape (squares, side, side)."""
    squares = sliding_window_view(planes, (_PROBE, _PROBE), axis=(1, 2))
    counts = _PLANES_PROBED, _PROBES_A_SIDE, _PROBES_A_SIDE
    places = [
        np.linspace(0, length - 1, min(length, count)).astype(int)
        for length, count in zip(squares.shape[:3], counts, strict=True)
    ]
    return squares[np.ix_(*places)].reshape(-1, _PROBE, _PROBE)


def _constant_values(planes: np.ndarray) -> np.ndarray:
    """The commonest values that fill a whole probe, or a whole side of a plane."""
    probes = _probes(planes).reshape(-1, _PROBE**2)
    sides = planes[:, 0], planes[:, -1], planes[:, :, 0], planes[:, :, -1]
    constants = [runs[(runs == runs[:, :1]).all(axis=1), 0] for runs in (probes, *sides)]
    values, counts = np.unique(np.concatenate(constants), return_counts=True)
    commonest = values[np.argsort(-counts, kind="stable")[:_MOST_FILL_VALUES]]
    return np.asarray(commonest[np.isfinite(commonest)])


def _fill_of(planes: np.ndarray, value: float, cells: np.ndarray | None) -> np.ndarray | None:
    """Where this value was filled in, or None if it is a part of the picture."""
    background = _noisy_background(planes, value)
    if background is None:
        return None
    level, noise = background
    has_value = planes == value
    is_bright = value > level + _FAR * noise
    fill = _blocks_of(has_value, _THINNEST_FILL)
    if is_bright and not border_of(fill).any():  # A small bright block is an object.
        fill = _blocks_of(has_value, _THINNEST_BRIGHT_FILL)
    fill |= has_value.all(axis=1, keepdims=True) | has_value.all(axis=2, keepdims=True)
    pixels_left = fill.size - np.count_nonzero(fill)
    if pixels_left == fill.size or pixels_left < min(_LEAST_SHARE_LEFT * fill.size, _ENOUGH_LEFT):
        return None
    if cells is None:
        return fill if _squareness(fill) > _SQUARE else None
    is_outside = ~cells.reshape(fill.shape)
    if border_of(fill).all() and not (is_outside & ~fill).any():  # The cells were cut out.
        return None
    if not (is_outside & fill).any():  # No tile keeps to the cells. They are saturated or erased.
        return None
    if _squareness(fill) > _SQUARE:
        return fill
    if _is_far_below(value, planes[is_outside], noise):
        return np.asarray(has_value)
    return None


def _is_far_below(value: float, between_cells: np.ndarray, noise: float) -> bool:
    """Whether there is another background, with a wide gap down to this value."""
    others = between_cells[(between_cells != value) & np.isfinite(between_cells)]
    if len(others) <= _LEAST_BACKGROUND * len(between_cells):
        return False
    low, level = np.quantile(others, [0.02, 0.5])
    grey_step = np.diff(np.unique(others).astype(float)).min(initial=np.inf)
    return bool(low - value > max(_FAR * noise, _FAR * grey_step, (level - value) / 4))


def _noisy_background(planes: np.ndarray, value: float) -> tuple[float, float] | None:
    """The level and the noise of the darkest parts that lack this value. None if they are clean."""
    probes = _probes(planes)
    is_clear = (probes == value).mean(axis=(1, 2)) < 0.5
    probes = probes[is_clear & np.isfinite(probes).all(axis=(1, 2))]
    is_untouched = (probes != value).all(axis=(1, 2))
    if is_untouched.sum() > len(probes) / 4:  # Otherwise the value is common in the noise too.
        probes = probes[is_untouched]
    probes = probes[probes.min(axis=(1, 2)) < probes.max(axis=(1, 2))].astype(float)
    if len(probes) <= is_clear.sum() / 8:
        return None
    means = probes.mean(axis=(1, 2))
    darkest = probes[means <= np.quantile(means, 0.2)]
    # Two pixels apart, as interpolation makes direct neighbours alike.
    steps = darkest[:, 2:] - darkest[:, :-2]
    bends = steps[:, 2:] - steps[:, :-2]
    is_rough = (bends**2).mean() > 0.3 * (steps**2).mean()
    if not is_rough or np.count_nonzero(bends) < 0.3 * bends.size:
        return None
    return float(np.median(darkest)), float(np.sqrt(np.median((steps**2).mean(axis=(1, 2))) / 2))


def _blocks_of(mask: np.ndarray, side: int) -> np.ndarray:
    """The parts of each plane's mask into which a square of this side fits."""
    window = (1, side, side)
    return greatest_near(~greatest_near(~mask, window), window)


def _squareness(fill: np.ndarray) -> float:
    """How well the edges within the planes keep to two directions at right angles, from 0 to 1."""
    inner = fill[:, :-1, :-1]
    is_edge = (inner != fill[:, 1:, :-1]) | (inner != fill[:, :-1, 1:])
    edges = np.flatnonzero(is_edge)
    if not len(edges):
        return 1.0
    sample = edges[:: max(1, len(edges) // _EDGE_PIXELS) | 1]
    planes, rows, columns = np.unravel_index(sample, is_edge.shape)
    offsets = np.arange(-_EDGE_REACH, _EDGE_REACH + 1)
    rows = (rows[:, None] + offsets).clip(0, fill.shape[1] - 1)
    columns = (columns[:, None] + offsets).clip(0, fill.shape[2] - 1)
    patches = fill[planes[:, None, None], rows[:, :, None], columns[:, None, :]]
    arrows = offsets + 1j * offsets[:, None]
    normals = (patches * (arrows * np.exp(-0.5 * np.abs(arrows / _EDGE_BLUR) ** 2))).sum(
        axis=(1, 2)
    )
    return float(np.abs(np.exp(4j * np.angle(normals)).mean()))
