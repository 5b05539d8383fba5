"""An image for each scene, position and frame of a file, each held compressed by itself."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from napari_wsbary.core.identity import CellId
from napari_wsbary.formats.arrays import from_array
from napari_wsbary.formats.packed import Packed
from napari_wsbary.formats.sources import Index, Raster, Source, scene_name


class FieldPlace(NamedTuple):
    """What tells a field from the others of its file. None stands for the only one."""

    scene: int | None = None
    position: int | None = None
    frame: int | None = None

    @classmethod
    def of(cls, cell: CellId) -> Self:
        return cls(cell.field.scene, cell.field.position, cell.frame)


@dataclass(frozen=True, eq=False)
class PackedScene:
    """A lazy array (positions, frames, *grid), of which one field is read at a time."""

    images: Mapping[tuple[int, int], Packed]
    shape: tuple[int, ...]
    dtype: np.dtype[np.generic]

    def __getitem__(self, index: Index) -> np.ndarray:
        position, frame, *box = index
        assert isinstance(position, int)
        assert isinstance(frame, int)
        return self.images[position, frame][tuple(box)]


@dataclass(frozen=True, eq=False)
class PackedFields:
    """It is opened as a file is. One of its images is read, or replaced, without the others."""

    images: Mapping[FieldPlace, Packed]

    def __post_init__(self) -> None:
        if not self.images or not all(map(_is_complete, self._by_scene().values())):
            raise ValueError("its labels lack a frame, or differ in size")

    def with_image(self, place: FieldPlace, image: Packed) -> Self:
        return replace(self, images={**self.images, place: image})

    def open(self, name: str) -> list[Source]:
        scenes = self._by_scene()
        return [
            _source(scenes[scene], scene_name(name, scene, len(scenes))) for scene in sorted(scenes)
        ]

    def _by_scene(self) -> dict[int, dict[tuple[int, int], Packed]]:
        scenes: dict[int, dict[tuple[int, int], Packed]] = defaultdict(dict)
        for place, image in self.images.items():
            scenes[place.scene or 0][place.position or 0, place.frame or 0] = image
        return scenes


def _source(images: Mapping[tuple[int, int], Packed], name: str) -> Raster:
    first = images[0, 0]
    if len(images) == 1:
        return from_array(first, name, axes_given=True)
    scene = PackedScene(images, (*_lengths(images), *first.shape), first.dtype)
    axes = "PT" + "ZYX"[-len(first.shape) :]
    return replace(from_array(scene, name, axes_given=True), axes=axes)


def _lengths(images: Mapping[tuple[int, int], Packed]) -> tuple[int, int]:
    last_position, last_frame = max(images)
    return last_position + 1, last_frame + 1


def _is_complete(images: Mapping[tuple[int, int], Packed]) -> bool:
    positions, frames = _lengths(images)
    if positions * frames != len(images) or len({image.shape for image in images.values()}) > 1:
        return False
    return all(step in images for step in product(range(positions), range(frames)))
