"""The light of one channel, and dividing it out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from napari_wsbary.cells.field import Field
from napari_wsbary.cells.missing import missing_pixels
from napari_wsbary.cells.volumes import Volume
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Box
from napari_wsbary.dataset.placing import grid_of


@dataclass(frozen=True, eq=False)
class Lamp:
    gain: np.ndarray
    """The light over a plane, with a mean of 1. It may be coarser than the pixels."""
    shape: tuple[int, ...]
    """The rows and columns of the fields that it lights."""
    dark: float
    """The grey value that one exposure has with no light."""

    def corrected(self, volume: Volume, exposures: int) -> Volume:
        """The volume as under even light. Its pixels are each the sum of so many `exposures`.

        The dark level is put back after dividing, so that a background is still a grey value of
        the camera. What was filled in for missing data keeps its value.
        """
        dark = self.dark * exposures

        def read(box: Box) -> np.ndarray:
            raw = volume.read(box)
            pixels = raw.astype(np.result_type(raw, np.float32))
            if not raw.size or raw.min() == raw.max():
                return pixels
            pixels -= dark
            pixels /= self._gain_in(box[-2:])
            pixels += dark
            missing = missing_pixels(raw)
            if missing is not None:
                pixels[missing] = raw[missing]
            return pixels

        return replace(volume, read=read)

    def _gain_in(self, box: Box) -> np.ndarray:
        if self.gain.shape == self.shape:
            return self.gain[box]
        gain = self.gain
        for axis, (part, length) in enumerate(zip(box, self.shape, strict=True)):
            count = gain.shape[axis]
            places = (np.arange(length)[part] + 0.5) * count / length - 0.5
            before = np.floor(places).astype(int).clip(0, count - 2)
            shares = np.expand_dims((places - before).astype(np.float32), 1 - axis)
            gain = gain.take(before, axis) * (1 - shares) + gain.take(before + 1, axis) * shares
        return gain


def with_even_light(field: Field, lamps: Mapping[str, Lamp]) -> Field:
    """The field with each of these channels corrected by its lamp."""
    channels, uncorrected = dict(field.channels), {}
    for name, lamp in lamps.items():
        if name not in channels:
            raise InputError(
                f"{field.name!r} has no channel {name!r}, so its flat field is not known. Give "
                "images whose channels have the same names, or name them (channel_names=).",
                option="flat_field",
            )
        check_size(field, lamp.shape)
        uncorrected[name] = channels[name]
        channels[name] = lamp.corrected(channels[name], exposures_summed(field)).held()
    return replace(field, channels=channels, uncorrected=uncorrected)


def check_size(field: Field, shape: tuple[int, ...]) -> None:
    rows, columns = field.grid.shape[-2:]
    if (rows, columns) != shape:
        raise InputError(
            f"{field.name!r} has {rows} × {columns} pixels, and the flat field {shape[0]} × "
            f"{shape[1]}. Light can be corrected only in whole fields of one size. Give uncropped "
            "images, map each size apart (like=), or drop flat_field=.",
            option="flat_field",
        )


def exposures_summed(field: Field) -> int:
    """How many times a pixel of the field holds the camera's dark level."""
    shape = grid_of(field.layout).shape
    return shape[0] if field.settings.project == "sum" and len(shape) == 3 else 1


def dimmest_share(gain: np.ndarray) -> float:
    """The light in the dimmest part of the field over that in the brightest."""
    low, high = np.quantile(gain, [0.01, 0.99])
    return float(low / high)
