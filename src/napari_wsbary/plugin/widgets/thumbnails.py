"""Small pictures of the mass that each input really contributes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from qtpy.QtGui import QIcon, QPixmap

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.cells.measures import read_measures
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import square_around
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.notes import warnings_in
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.dataset.making import dataset_of
from napari_wsbary.dataset.selection import Selected, ticked_inputs
from napari_wsbary.dataset.selection_calls import call_of
from napari_wsbary.plugin.widgets.controls import image_of

SIZE = 32
_POINTS = 20_000
_ICON_POINTS = 2_500


@dataclass(frozen=True)
class Glimpse:
    row: Selected
    picture: np.ndarray | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def icon(self) -> QIcon:
        return QIcon() if self.picture is None else _icon(self.picture)


def input_icons(result: Barycenter, indices: Sequence[int]) -> list[QIcon]:
    """These inputs as they were aligned, all at one scale, so that an odd one stands out."""
    step = max(1, len(result.points) // _ICON_POINTS)
    clouds = result.partners[indices, ::step, -2:]
    frame = _Frame.around(clouds.reshape(-1, 2), result.infos[0])
    return [_icon(frame.picture(cloud, result.weights[::step])) for cloud in clouds]


class _Frame(NamedTuple):
    """The square that a picture shows, in bins that are no finer than the input's pixels."""

    span: list[tuple[float, float]]
    bins: int

    @classmethod
    def around(cls, points: np.ndarray, info: Info) -> "_Frame":
        pixel_size = min(info.pixel_size[-2:]) if info.from_pixels and info.pixel_size else 0
        span = square_around(points)
        fitting = (n for n in (SIZE, SIZE // 2, SIZE // 4) if n * pixel_size <= np.ptp(span[0]))
        return cls(span.tolist(), next(fitting, SIZE // 8))

    def picture(self, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        mass = np.histogramdd(points, self.bins, self.span, weights=weights)[0]
        return np.kron(np.sqrt(mass / (mass.max() or 1.0)), np.ones((SIZE // self.bins,) * 2))


def _icon(picture: np.ndarray) -> QIcon:
    colours = AVAILABLE_COLORMAPS["magma"].map(picture.ravel())
    pixels = (255 * colours).astype(np.uint8).reshape(SIZE, SIZE, 4)
    return QIcon(QPixmap.fromImage(image_of(pixels)))


def row_requests(
    rows: Sequence[Selected], channel: int | None, options: Mapping[str, Any]
) -> list[tuple[Selected, Dataset | InputError]]:
    """How each ticked input would be read. It looks at the layers, so call it on the GUI thread."""
    inputs = ticked_inputs(rows)
    try:
        layers, own = call_of(rows, channel)
    except InputError as error:
        return [(row, error) for row in inputs]
    own = {k: v for k, v in own.items() if k not in ("input_weights", "align_on", "landmarks")}
    requests: list[tuple[Selected, Dataset | InputError]] = []
    for index, (row, layer) in enumerate(zip(inputs, layers, strict=True)):
        mine = {
            k: v[index] if isinstance(v, list) and len(v) == len(layers) else v
            for k, v in own.items()
        }
        try:
            requests.append((row, dataset_of(layer, {**mine, **options})))
        except InputError as error:
            requests.append((row, error))
    return requests


def glimpses(requests: Sequence[tuple[Selected, Dataset | InputError]]) -> Steps[None]:
    """Events whose previews are `Glimpse`s. Of a movie, only the first frame is read."""
    with Workers(1) as workers:
        for row, request in requests:
            try:
                if isinstance(request, InputError):
                    raise request
                glimpse = yield from _glimpse(row, request, workers)
            except InputError as error:
                glimpse = Glimpse(row, None, (), (str(error),))
            yield Progress("Looking", preview=glimpse)


def _glimpse(row: Selected, request: Dataset, workers: Workers) -> Steps[Glimpse]:
    def thinned(_: int, measure: Measure) -> tuple[np.ndarray, np.ndarray, Any]:
        step = max(1, len(measure.points) // _POINTS)
        weights = measure.weights[::step] * step * measure.info.total_intensity
        return measure.points[::step, -2:].copy(), weights, measure.info

    first_frame = Dataset([replace(one, most_frames=1) for one in request.rows])
    reading = yield from read_measures(first_frame, workers, thinned, strict=False)
    points, weights, infos = zip(*reading.values, strict=True)
    everything = np.vstack(points)
    picture = _Frame.around(everything, infos[0]).picture(everything, np.concatenate(weights))
    notes = [f"{len(infos)} objects."] * (len(infos) > 1)
    if infos[0].background is not None:
        notes.append(f"Background {infos[0].background:.5g}.")
    said = dict.fromkeys(note for info in infos for note in info.notes)
    notes += [note for note in said if note.level == "info"]
    return Glimpse(row, picture, tuple(notes), warnings_in(said))
