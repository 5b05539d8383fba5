"""The user's own layers, into a study and back.

Each way has a quick part that touches the layer, for the GUI thread, and a slow part that reads or
packs its pixels, for a worker.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from napari.layers import Layer, Tracks

from napari_wsbary.analyses.study import SavedLayer
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import give_key, key_of
from napari_wsbary.dataset.layers import PATH_KEY, layer_kind, layer_path
from napari_wsbary.formats.opening import open_file
from napari_wsbary.formats.packed import MAX_BYTES, Packed
from napari_wsbary.formats.sources import Pixels, Raster, Source
from napari_wsbary.plugin.layer_data import colormap_of, colour_of

if TYPE_CHECKING:
    import dask.array
    import pandas as pd

LayerContent: TypeAlias = "np.ndarray | dask.array.Array | list[np.ndarray]"
"""A layer's pixels or points, or the vertices of each of its shapes."""

_PLACEMENT = "scale", "translate", "rotate", "shear"
_COMMON_PROPERTIES = "name", "visible", "opacity", "blending", "axis_labels", *_PLACEMENT
_PROPERTIES_OF_KIND = {
    "Image": ("contrast_limits", "gamma", "rgb"),
    "Labels": (),
    "Points": ("size", "face_color"),
    "Shapes": ("shape_type", "edge_color", "face_color", "edge_width"),
    "Tracks": ("tail_length", "tail_width", "head_length"),
}
_OUR_METADATA = "wsbary_"  # The start of the keys that are kept.
_MOST_BYTES_READ = 2**30  # A larger image stays lazy.
_MOST_CHANNELS = 64  # That are compared with a layer, along any one axis of its file.


def saved_kind(layer: Layer) -> str | None:
    """None if a study cannot hold such a layer."""
    return "Tracks" if isinstance(layer, Tracks) else layer_kind(layer)


def saving(layer: Layer) -> Callable[[], SavedLayer]:
    """Look at the layer now, and return a function that does the slow part of saving it."""
    kind = str(saved_kind(layer))
    saved = SavedLayer(key_of(layer), kind, _properties(layer, kind), layer_path(layer), data=None)
    if kind == "Points":
        return partial(replace, saved, data=(np.array(layer.data),))
    if kind == "Tracks":
        links = [(track, parent) for track, parents in layer.graph.items() for parent in parents]
        return partial(replace, saved, data=(np.array(layer.data), np.reshape(links, (-1, 2))))
    if kind == "Shapes":
        return partial(replace, saved, data=tuple(np.array(shape) for shape in layer.data))
    pixels = layer.data[0] if layer.multiscale else layer.data
    return partial(_with_pixels, replace(saved, shape=tuple(pixels.shape)), pixels)


def _properties(layer: Layer, kind: str) -> dict[str, Any]:
    """All that a study keeps of a layer but its data."""
    names = *_COMMON_PROPERTIES, *_PROPERTIES_OF_KIND[kind]
    properties = {name: getattr(layer, name) for name in names}
    properties["units"] = [str(unit) for unit in layer.units]
    properties["affine"] = layer.affine.affine_matrix
    properties["metadata"] = {
        name: value for name, value in layer.metadata.items() if str(name).startswith(_OUR_METADATA)
    }
    if kind == "Image":
        properties["colour"] = colour_of(layer)
    else:
        properties["features"] = _numbers_and_text(layer.features)
        properties["contour"] = layer.contour if kind == "Labels" else 0
    if kind in ("Points", "Shapes"):
        properties["ndim"] = layer.ndim
    return properties


def _numbers_and_text(features: "pd.DataFrame") -> "pd.DataFrame":
    """A copy of the table, with text for the columns' names and for whatever is no number."""
    features = features.rename(columns=str)
    other_columns = features.select_dtypes(exclude=["number", "bool"]).columns
    return features.astype(dict.fromkeys(other_columns, "string"))


def _with_pixels(saved: SavedLayer, pixels: Pixels) -> SavedLayer:
    """The `saved` layer with its place in its file, if that still holds it, or else its pixels."""
    are_labels_in_memory = saved.kind == "Labels" and isinstance(pixels, np.ndarray)
    if saved.path and not are_labels_in_memory:  # Those pack to next to nothing.
        place = _place_in_file(Path(saved.path), pixels)
        if place:
            return replace(saved, place=place)
    if math.prod(pixels.shape) * np.dtype(pixels.dtype).itemsize > MAX_BYTES:
        raise InputError(
            f"{saved.properties['name']!r} is in no file, and is too large to go into a study. "
            "Save it and open that file, or delete the layer."
        )
    return replace(saved, data=Packed.of(np.asarray(pixels)))


def _place_in_file(path: Path, pixels: Pixels) -> tuple[int, ...]:
    """Where the file has these `pixels`, as `SavedLayer.place` says it. Empty if it has not.

    Of a lazy image only the middle plane is compared, unless several channels share it.
    """
    planes = pixels.shape[:-2]
    middle = tuple(length // 2 for length in planes)
    with suppress(InputError):
        candidates = {
            place: image
            for place, image in _images_of_shape(path, pixels.shape)
            if _share_plane(image, pixels, middle)
        }
        if len(candidates) == 1 and not isinstance(pixels, np.ndarray):
            return next(iter(candidates))
        for place, image in candidates.items():
            if all(_share_plane(image, pixels, plane) for plane in np.ndindex(*planes)):
                return place
    return ()


def _images_of_shape(
    path: Path, shape: Sequence[int]
) -> Iterator[tuple[tuple[int, ...], "dask.array.Array"]]:
    """The place and the pixels of each scene of a file, or channel of one, that has this shape."""
    for scene, source in enumerate(open_file(path)):
        channels: list[tuple[int, ...]] = [()]
        for axis, letter in enumerate(source.axes):
            if letter not in "YX":
                count = min(source.lengths[axis] or 0, _MOST_CHANNELS)
                channels += [(axis, index) for index in range(count)]
        for channel in channels:
            image = _lazy_image(source, channel, shape)
            if image is not None:
                yield (scene, *channel), image


def _share_plane(image: "dask.array.Array", pixels: Pixels, plane: tuple[int, ...]) -> bool:
    return np.array_equal(np.asarray(image[plane]), np.asarray(pixels[plane]), equal_nan=True)


def _lazy_image(
    source: Source, channel: Sequence[int], shape: Sequence[int]
) -> "dask.array.Array | None":
    """A file's image in this `shape`, or None if it differs by more than axes of length 1.

    `channel` is an axis and an index along it, or empty for the whole image.
    """
    import dask.array

    if not isinstance(source, Raster):
        return None
    chunks = [1 if letter in "TCZP" else -1 for letter in source.axes]
    # With no name and with `meta`, dask reads no pixels to learn about the array.
    meta = np.empty((0,) * len(source.axes), source.data.dtype)
    image = dask.array.from_array(source.data, chunks, name=False, meta=meta)
    if channel:
        axis, index = channel
        if axis >= image.ndim or index >= image.shape[axis]:
            return None
        image = image[(slice(None),) * axis + (index,)]
    if image.squeeze().shape != tuple(length for length in shape if length != 1):
        return None
    return image.reshape(shape)


def pixels_of(saved: SavedLayer) -> LayerContent:
    """Unpack or read the data of a saved layer. This is the slow part of opening it."""
    if isinstance(saved.data, Packed):
        return saved.data.unpacked()
    if saved.data is None:
        return _read_from_file(saved)
    if saved.kind == "Shapes":
        return [np.array(shape) for shape in saved.data]
    return np.array(saved.data[0])


def _read_from_file(saved: SavedLayer) -> "np.ndarray | dask.array.Array":
    scene, *channel = saved.place
    scenes = open_file(Path(str(saved.path)))
    image = _lazy_image(scenes[scene], channel, saved.shape) if scene < len(scenes) else None
    if image is None:
        raise InputError(f"{saved.path!r} no longer holds the image that the study had.")
    return np.array(image) if image.nbytes <= _MOST_BYTES_READ else image


def restored(saved: SavedLayer, data: LayerContent) -> Layer:
    """The layer that was `saved`, with the `data` that `pixels_of` gives.

    Only the properties that `saving` takes are set, whatever else the file has.
    """
    names = [*_COMMON_PROPERTIES, "units", "affine", "ndim"]
    is_empty = saved.kind in ("Points", "Shapes") and len(data) == 0
    if not is_empty:
        names += [*_PROPERTIES_OF_KIND[saved.kind], "features"]
    properties = {
        name: _changeable(value) for name, value in saved.properties.items() if name in names
    }
    properties["metadata"] = {**saved.properties["metadata"], PATH_KEY: saved.path}
    if saved.kind == "Image":
        properties["colormap"] = colormap_of(saved.properties["colour"])
    if saved.kind == "Tracks":
        properties["graph"] = _graph_of(saved)
    layer = Layer.create(data, properties, saved.kind.lower())
    if saved.properties.get("contour"):
        layer.contour = saved.properties["contour"]
    give_key(layer, saved.key)
    return layer


def _graph_of(tracks: SavedLayer) -> dict[int, list[int]]:
    """The parents of each track."""
    assert isinstance(tracks.data, tuple)
    graph: dict[int, list[int]] = {}
    for track, parent in tracks.data[1]:
        graph.setdefault(int(track), []).append(int(parent))
    return graph


def _changeable(value: object) -> object:
    """A saved value as napari takes it: a list for a tuple, and a writable copy of an array."""
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, np.ndarray):
        return np.array(value)
    return value
