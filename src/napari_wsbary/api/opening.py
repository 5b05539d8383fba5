"""Turning one layer, array, file or result into sources."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure, described
from napari_wsbary.draw.canvas import shared_grid
from napari_wsbary.draw.rendering import Rendering
from napari_wsbary.formats.opening import file_hints, open_file
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Raster, Source, in_world
from napari_wsbary.reading.layers import from_array, from_layer, is_layer
from napari_wsbary.solve.result import Barycenter


def opener(
    item: Any, name: str, axes_given: bool, scene: int | None = None
) -> Callable[[], list[Source]]:
    """A call that gives the item's sources, one for each scene. Only files wait until then."""
    if isinstance(item, os.PathLike):
        return partial(scenes_of, Path(item), scene)
    return partial(list, [snapshot(item, name, axes_given)])


def scenes_of(path: Path, scene: int | None) -> list[Source]:
    scenes = open_file(path)
    if scene is not None and scene >= len(scenes):
        raise InputError(
            f"{str(path)!r} has no scene {scene}. Choose one from 0 to {len(scenes) - 1}."
        )
    return scenes if scene is None else [scenes[scene]]


def snapshot(item: Any, name: str = "array", axes_given: bool = True) -> Source:
    if isinstance(item, Source):
        return item
    if isinstance(item, Rendering):
        place = in_world(len(item.grid.shape), item.unit, item.affine)
        return Raster(name=name, data=item.data, **place)
    if not is_layer(item):
        return from_array(item, name, axes_given)
    source = from_layer(item)
    if not isinstance(source, Raster) or (on_file := file_hints(source)) is None:
        return source
    # The file knows its axes better than a layer, whose labels napari's own reader never sets.
    pairs = zip(on_file.axes, source.axes, strict=True)
    axes = "".join(own if letter == UNKNOWN_AXIS or own == "S" else letter for letter, own in pairs)
    return replace(source, axes=axes, channel_names=on_file.channel_names)


def as_measure(item: Measure | Barycenter) -> Measure:
    """A result as an input, which draws as the result does."""
    if isinstance(item, Measure):
        return item
    first = item.infos[0]
    volumes = [info.intensity_volume or 1.0 for info in item.infos]
    totals = item.input_weights * [info.total_intensity for info in item.infos] * volumes
    return described(
        Measure(item.points, item.weights, unit=item.unit, name=f"average of {len(item.names)}"),
        grid=shared_grid(item.infos),
        from_pixels=first.from_pixels,
        pixel_size=first.pixel_size,
        intensity_volume=first.intensity_volume,
        total_intensity=float(totals.sum() / volumes[0]),
    )
