"""The lamp of a channel, from an image of an even sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import ndimage

from napari_wsbary.cells.field import fields_of
from napari_wsbary.cells.loading import stains_of
from napari_wsbary.cells.missing import missing_pixels
from napari_wsbary.cells.saturation import is_saturated
from napari_wsbary.cells.skipped_channels import SkippedChannels
from napari_wsbary.cells.volumes import Volume
from napari_wsbary.core.channels import find_channel, numbered_name
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import some_of
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.stains import atlas_dataset

_MOST_FRAMES = 32
_FAULTY = 0.3  # A pixel that differs from its neighbours by this share is dead or hot.
_LEAST_LIGHT = 0.02  # Of the median.
_TOP_OF_A_GAIN = 0.95, 10  # Below it lie grey values that were scaled to run from 0 to 1.
_BLOTCH, _MOST_BLOTCHES = 0.25, 0.02

FlatImages: TypeAlias = Dataset | Mapping[int | str, Dataset]
"""One image for the whole study, or one for each of some channels."""


@dataclass(frozen=True, eq=False)
class Flat:
    """One channel of a flat-field image."""

    name: str
    """What the notes call it."""
    pixels: np.ndarray
    """Of a large image, the means of blocks."""
    shape: tuple[int, ...]
    is_saturated: bool

    @property
    def is_scaled(self) -> bool:
        """Whether it is a gain near 1, and not the camera's grey values."""
        least, most = _TOP_OF_A_GAIN
        return bool(least <= self.pixels.max() <= most)

    @property
    def is_blotchy(self) -> bool:
        """Whether it shows things, such as cells, and not only the light."""
        smooth = ndimage.uniform_filter(self.pixels, 5)
        broad = ndimage.uniform_filter(self.pixels, max(self.pixels.shape) // 8 + 1)
        return bool((np.abs(smooth / broad - 1) > _BLOTCH).mean() > _MOST_BLOTCHES)


def flat_images_of(asked: Inputs) -> FlatImages:
    """Look at the layers, arrays or paths of ``flat_field=``. No pixel is read yet."""
    try:
        if isinstance(asked, Mapping) and asked:
            return {channel: atlas_dataset(image, {}) for channel, image in asked.items()}
        return atlas_dataset(asked, {})
    except InputError as error:
        raise _no_image(error) from error


def _no_image(cause: InputError) -> InputError:
    return InputError(
        f"flat_field= takes None, 'auto', an image, or a dict of images by channel. {cause}",
        option="flat_field",
    )


def flats_by_channel(
    images: FlatImages, channels: SkippedChannels, file_names: Mapping[str, str]
) -> dict[str, Flat]:
    """`file_names` says what the fields' files call each channel that is kept."""
    if not isinstance(images, Dataset):
        return _flats_of_a_dict(images, channels)
    image = _FlatImage.of(images)
    if len(image.channels) == 1:
        if len(file_names) > 1 and len(images.rows) in (len(file_names), len(channels.every)):
            raise InputError(
                f"flat_field= has {len(images.rows)} images, which could be one for each channel "
                "or repeats to be averaged. Give a dict with an image, or a list of them, for "
                "each channel.",
                option="flat_field",
            )
        return dict.fromkeys(file_names, image.read(image.channels[0]))
    numbered = [numbered_name(number) for number in range(len(image.channels))]
    if image.channels == numbered and len(numbered) != len(channels.every):
        raise InputError(
            f"The flat field {image.name!r} was read as {len(numbered)} channels with no names, "
            f"and the fields have {len(channels.every)}. Give flat_field= a dict with an image "
            "for each channel. If these are frames, give their mean.",
            option="flat_field",
        )
    flats = {}
    for name, in_file in file_names.items():
        if image.channels == numbered and in_file not in numbered:
            index: int | None = channels.every.index(name)
        else:
            index = find_channel(image.channels, in_file)
        if index is None:
            index = find_channel(image.channels, name)
        if index is None:
            raise InputError(
                f"The flat field {image.name!r} has the channels {some_of(image.channels)}, and "
                f"none is {name!r}. Give flat_field= a dict with an image for each channel.",
                option="flat_field",
            )
        flats[name] = image.read(image.channels[index])
    return flats


def _flats_of_a_dict(
    images: Mapping[int | str, Dataset], channels: SkippedChannels
) -> dict[str, Flat]:
    flats = {}
    for channel, dataset in images.items():
        name, image = channels.name_of(channel, "flat_field"), _FlatImage.of(dataset)
        if name in flats or len(image.channels) > 1:
            raise InputError(
                f"flat_field= has several images or channels for {name!r}. Give it one image of "
                "one channel.",
                option="flat_field",
            )
        flats[name] = image.read(image.channels[0])
    return flats


@dataclass(frozen=True)
class _FlatImage:
    """What was given as a flat field. Its frames and slices are averaged as it is read."""

    name: str
    frames: Sequence[dict[str, Volume]]

    @classmethod
    def of(cls, dataset: Dataset) -> "_FlatImage":
        try:
            fields = [field for row in dataset.rows[:_MOST_FRAMES] for field in fields_of(row)]
            frames = [stains_of(field) for field in fields[:_MOST_FRAMES]]
        except InputError as error:
            raise _no_image(error) from error
        name = dataset.rows[0].main.id.name
        kinds = {
            tuple((channel, volume.grid.shape) for channel, volume in frame.items())
            for frame in frames
        }
        if len(kinds) > 1:
            raise InputError(
                f"The flat field {name!r} and those given with it differ in size or channels. To "
                "give one for each channel, use a dict by channel.",
                option="flat_field",
            )
        return cls(name, frames)

    @property
    def channels(self) -> list[str]:
        return list(self.frames[0])

    def read(self, channel: str) -> Flat:
        total: np.ndarray | float = 0.0
        is_clipped = False
        for frame in self.frames:
            checkpoint()
            pixels, _ = frame[channel].load()
            is_clipped |= is_saturated(pixels, np.ones(pixels.shape, bool))
            total = total + pixels.reshape(-1, *pixels.shape[-2:]).mean(axis=0, dtype=float)
        mean = np.asarray(total / len(self.frames), np.float32)
        name = f"the flat field {self.name!r}"
        if len(self.frames) > 1:
            name += f" (the mean of {len(self.frames)} images)"
        if len(self.channels) > 1:
            name = f"{channel!r} of {name}"
        return Flat(name, self._mended(mean), self.frames[0][channel].grid.shape[-2:], is_clipped)

    def _mended(self, pixels: np.ndarray) -> np.ndarray:
        """Without dead and hot pixels. Dust stays, as it shades the cells too."""
        pixels = np.nan_to_num(pixels, nan=0.0, posinf=0.0, neginf=0.0)
        usual = ndimage.median_filter(pixels, 3)
        pixels = np.where(np.abs(pixels - usual) > _FAULTY * usual, usual, pixels)
        is_unlit = pixels.min() <= max(0.0, _LEAST_LIGHT * float(np.median(pixels)))
        if is_unlit or missing_pixels(pixels) is not None:
            raise InputError(
                f"The flat field {self.name!r} has parts that are black, blank or not a number, by "
                "which nothing can be divided. Give an image of an even sample that is lit all "
                "over, or 'auto'.",
                option="flat_field",
            )
        return pixels
