"""What an image or a set of spots holds at the places that a result's inputs were matched at."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.cells import signals
from napari_wsbary.cells.volumes import channel_names
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import apply_affine
from napari_wsbary.core.measure import covariance
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.sources import PointSet, Raster, Source

_REACH = 1.5  # How far a spot may lie from a matched place, in the distances between such places.


@dataclass(frozen=True)
class SignalValues:
    """One source's signal in some cells of one frame."""

    names: list[str]
    values: np.ndarray
    """(channels, cells, points of the result)"""
    backgrounds: tuple[float, ...] = ()
    """For each channel of an image. Spots have none."""
    strays: int = 0
    """The spots that lie in none of the cells."""


def read_signal(
    result: Barycenter, source: Source, members: list[int], settings: ReadSettings
) -> SignalValues:
    """`members` are the indices of the result's inputs."""
    if isinstance(source, PointSet):
        densities, strays = _spots_in_frame(result, source, members, settings)
        return SignalValues([""], densities[None], strays=strays)
    if isinstance(source, Raster) and not source.is_labels:
        return _intensities(result, source, members, settings)
    raise InputError(
        f"{source.name!r} holds labels or shapes, which are no signal. Give images or points."
    )


def _intensities(
    result: Barycenter, source: Raster, members: list[int], settings: ReadSettings
) -> SignalValues:
    info, name, level = result.infos[members[0]], result.names[members[0]], settings.background
    layout = signals.signal_layout(source, info, result.points.shape[1], settings.axes)
    names = channel_names(source, layout)
    channels: Sequence[Any] = range(len(names)) if settings.channel is None else [settings.channel]
    values = np.empty((len(channels), len(members), len(result.points)), np.float32)
    offsets = []
    for channel, rows in zip(channels, values, strict=True):
        volume = signals.signal_volume(source, layout, info, result.unit, channel, name).held()
        offsets.append(signals.background_of(volume) if level == "auto" else float(level or 0))
        for row, i in enumerate(members):
            found = signals.values_at(volume, _places(result, i), source.name, result.names[i])
            rows[row] = found - offsets[-1]
    if not np.isfinite(values).all():
        raise InputError(
            f"{source.name!r} is NaN or infinite inside a cell. Fill those pixels, or leave the "
            "cell out."
        )
    return SignalValues(
        [names[k] if isinstance(k, int) else k for k in channels], values, tuple(offsets)
    )


def _spots_in_frame(
    result: Barycenter, source: PointSet, members: list[int], settings: ReadSettings
) -> tuple[np.ndarray, int]:
    """The density in each cell, and how many spots are in none.

    Each spot goes to the nearest matched place, if that is near enough to be in the cell.
    """
    count, ndim = result.points.shape
    info = result.infos[members[0]]
    spots = signals.spots_of(source, info, ndim, result.unit, settings)
    places = np.array([_places(result, i) for i in members])
    volumes = np.array([_volume(result, i) for i in members])
    reach = _REACH * (volumes / count) ** (1 / ndim)
    if result.settings.sampling == "iid":  # Independent draws leave wider holes.
        reach *= 2
    if info.from_pixels:
        reach += np.linalg.norm(info.pixel_size or 0) / 2
    gaps, nearest = KDTree(places.reshape(-1, ndim)).query(spots)
    within = gaps <= reach[nearest // count]
    counts = np.bincount(nearest[within], minlength=len(members) * count).reshape(-1, count)
    densities = counts / (volumes[:, None] * result.weights)
    return densities.astype(np.float32), int((~within).sum())


def _places(result: Barycenter, i: int) -> np.ndarray:
    """The matched places of an input, in its own world."""
    return apply_affine(np.linalg.inv(result.transforms[i]), result.partners[i])


def _volume(result: Barycenter, i: int) -> float:
    """The cell's area or volume: its mask's, or else that of the ellipsoid with its moments."""
    info, ndim = result.infos[i], result.points.shape[1]
    if info.options.get("mode") == "mask" and info.intensity_volume:
        return info.total_intensity * info.intensity_volume
    ball = np.pi if ndim == 2 else 4 / 3 * np.pi
    squared_radii = np.linalg.det((ndim + 2) * covariance(_places(result, i), result.weights))
    return float(ball * np.sqrt(max(squared_radii, 0))) or 1.0
