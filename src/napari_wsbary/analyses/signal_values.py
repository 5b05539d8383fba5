"""What an image or a set of spots holds at the places that a result's inputs were matched at."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, product
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import apply_affine
from napari_wsbary.core.measure import covariance
from napari_wsbary.formats.sources import PointSet, Raster, Source
from napari_wsbary.reading import signals
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.solve.result import Barycenter

_REACH = 1.5  # How far a spot may lie from a matched place, in the distances between such places.


@dataclass(frozen=True)
class SignalValues:
    """One source's signal in the inputs that it covers."""

    names: list[str]
    values: np.ndarray
    """(channels, inputs, points of the result)"""
    are_spots: bool
    notes: tuple[str, ...] = ()


def read_signal(
    result: Barycenter, source: Source, members: list[int], settings: ReadSettings
) -> SignalValues:
    """`members` are the indices of the inputs that `source` covers."""
    frames = [list(own) for _, own in groupby(members, lambda i: result.infos[i].frame)]
    if isinstance(source, PointSet):
        return _spot_densities(result, source, frames, settings.axes)
    if isinstance(source, Raster) and not source.is_labels:
        return _intensities(result, source, frames, settings)
    raise InputError(
        f"{source.name!r} holds labels or shapes, which are no signal. Give images or points."
    )


def _intensities(
    result: Barycenter, source: Raster, frames: list[list[int]], settings: ReadSettings
) -> SignalValues:
    ndim = result.points.shape[1]
    layout = signals.signal_layout(source, result.infos[frames[0][0]], ndim, settings.axes)
    names = signals.channel_names(source, layout)
    channels: Sequence[Any] = range(len(names)) if settings.channel is None else [settings.channel]
    level = settings.background
    rows, notes = [], []
    for channel, members in product(channels, frames):
        info, name = result.infos[members[0]], result.names[members[0]]
        volume = signals.signal_volume(source, layout, info, result.unit, channel, name).held()
        offset = signals.background_of(volume) if level == "auto" else float(level or 0)
        if level:
            notes.append(
                f"A background of {offset:.5g} was subtracted from {source.name!r}, channel "
                f"{channel}."
            )
        for i in members:
            found = signals.values_at(volume, _places(result, i), source.name, result.names[i])
            rows.append(found - offset)
    if not np.isfinite(rows).all():
        raise InputError(
            f"{source.name!r} is NaN or infinite inside a cell. Fill those pixels, or leave the "
            "cell out."
        )
    values = np.array(rows, np.float32).reshape(len(channels), -1, len(result.points))
    titles = [names[k] if isinstance(k, int) else k for k in channels]
    return SignalValues(titles, values, are_spots=False, notes=tuple(notes))


def _spot_densities(
    result: Barycenter, source: PointSet, frames: list[list[int]], axes: str | None
) -> SignalValues:
    found = [_spots_in_frame(result, source, members, axes) for members in frames]
    values = np.concatenate([densities for densities, _ in found])[None]
    strays = sum(count for _, count in found)
    if not strays:
        return SignalValues([""], values, are_spots=True)
    if strays == len(source.points) and values.shape[1] > 1:
        raise InputError(
            f"No spot of {source.name!r} lies in any of its cells. Check its scale and position."
        )
    note = f"{strays} spot(s) of {source.name!r} lie in no cell, and were not counted."
    return SignalValues([""], values, are_spots=True, notes=(note,))


def _spots_in_frame(
    result: Barycenter, source: PointSet, members: list[int], axes: str | None
) -> tuple[np.ndarray, int]:
    """The density in each cell, and how many spots are in none.

    Each spot goes to the nearest matched place, if that is near enough to be in the cell.
    """
    count, ndim = result.points.shape
    info = result.infos[members[0]]
    spots = signals.spots_of(source, info, ndim, result.unit, axes)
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
