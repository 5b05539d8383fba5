"""Small pictures of the mass that each input really contributes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from qtpy.QtGui import QIcon, QPixmap

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.cells.images import FAR_APART
from napari_wsbary.cells.isolation import shows_many_objects
from napari_wsbary.cells.measures import read_measures
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import square_around
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.notes import warnings_in
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.plugin.widgets.controls import image_of

SIZE = 32
_POINTS = 20_000
_ICON_POINTS = 2_500
_MANY_CELLS = "It seems to show many cells. To take them one by one, press Find cells."


class Glimpse(NamedTuple):
    """A first look at a row."""

    key: str
    picture: np.ndarray | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def glimpses(rows: Mapping[str, Dataset | InputError]) -> Steps[None]:
    """Events whose previews are `Glimpse`s. `rows` has each by its key, as a dataset of one."""
    with Workers(1) as workers:
        for key, dataset in rows.items():
            try:
                if isinstance(dataset, InputError):
                    raise dataset
                glimpse = yield from _glimpse(key, dataset, workers)
            except InputError as error:
                glimpse = Glimpse(key, None, (), (str(error),))
            yield Progress("Looking", preview=glimpse)


def input_icons(average: Barycenter, indices: Sequence[int]) -> list[QIcon]:
    """These inputs as they were aligned, all at one scale, so that an odd one stands out."""
    stride = max(1, len(average.points) // _ICON_POINTS)
    clouds = average.partners[indices, ::stride, -2:]
    square = square_around(clouds.reshape(-1, 2))
    weights = average.weights[::stride]
    return [icon_of(_picture(cloud, weights, square, average.infos[0])) for cloud in clouds]


def icon_of(picture: np.ndarray) -> QIcon:
    colours = AVAILABLE_COLORMAPS["magma"].map(picture.ravel())
    pixels = (255 * colours).astype(np.uint8).reshape(SIZE, SIZE, 4)
    return QIcon(QPixmap.fromImage(image_of(pixels)))


def _glimpse(key: str, dataset: Dataset, workers: Workers) -> Steps[Glimpse]:
    first_frame = Dataset([replace(row, most_frames=1) for row in dataset.rows])
    reading = yield from read_measures(first_frame, workers, _thinned, strict=False)
    clouds, weights, infos = zip(*reading.values, strict=True)
    points = np.vstack(clouds)
    picture = _picture(points, np.concatenate(weights), square_around(points), infos[0])
    lines = []
    if len(infos) > 1:
        lines.append(f"{len(infos)} objects.")
    if infos[0].background is not None:
        lines.append(f"Background {infos[0].background:.5g}.")
    notes = dict.fromkeys(note for info in infos for note in info.notes)
    pixel = max(infos[0].pixel_size or [1.0])
    lies_apart = any(note.kind == FAR_APART for note in notes)
    if lies_apart and shows_many_objects(points, np.concatenate(weights), pixel):
        # That is a fault of one cell's image, and what a sound field of cells looks like.
        notes = {note: None for note in notes if note.kind != FAR_APART}
        lines.append(_MANY_CELLS)
    lines += [note for note in notes if note.level == "info"]
    return Glimpse(key, picture, tuple(lines), warnings_in(notes))


def _thinned(_: int, measure: Measure) -> tuple[np.ndarray, np.ndarray, Info]:
    """Some of a cell's points from above, with weights that add up to its brightness."""
    stride = max(1, len(measure.points) // _POINTS)
    weights = measure.weights[::stride] * stride * measure.info.total_intensity
    return measure.points[::stride, -2:].copy(), weights, measure.info


def _picture(points: np.ndarray, weights: np.ndarray, square: np.ndarray, info: Info) -> np.ndarray:
    """The mass in a square, in bins that are no finer than the input's pixels."""
    pixel_size = min(info.pixel_size[-2:]) if info.from_pixels and info.pixel_size else 0
    bins = SIZE
    while bins > SIZE // 8 and bins * pixel_size > np.ptp(square[0]):
        bins //= 2
    mass, _ = np.histogramdd(points, bins, square.tolist(), weights=weights)
    return np.kron(np.sqrt(mass / (mass.max() or 1.0)), np.ones((SIZE // bins, SIZE // bins)))
