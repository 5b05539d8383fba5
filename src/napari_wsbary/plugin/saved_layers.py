"""The user's own layers, into a study and back."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_wsbary.analyses.study import SavedLayer
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import give_key, key_of
from napari_wsbary.dataset.layers import PATH_KEY, layer_kind, layer_path
from napari_wsbary.formats.opening import open_file
from napari_wsbary.formats.packed import MAX_BYTES, Packed
from napari_wsbary.formats.sources import Raster, Source
from napari_wsbary.plugin.layer_data import colormap_of, colour_of

_PLACEMENT = "scale", "translate", "rotate", "shear"
_LOOKS = {
    "Image": ("contrast_limits", "gamma", "rgb"),
    "Labels": (),
    "Points": ("size", "face_color"),
    "Shapes": ("shape_type", "edge_color", "face_color", "edge_width"),
}
_COMMON = "name", "visible", "opacity", "blending", "axis_labels", *_PLACEMENT
_OUR_METADATA = "wsbary_"
_MOST_BYTES_READ = 2**30


def saving(layer: Any) -> Callable[[], SavedLayer]:
    """Look at the layer now, and return the slow part."""
    kind, key, path = str(layer_kind(layer)), key_of(layer), layer_path(layer)
    properties = {name: getattr(layer, name) for name in (*_COMMON, *_LOOKS[kind])}
    properties |= {"units": list(map(str, layer.units)), "affine": layer.affine.affine_matrix}
    properties["metadata"] = {
        name: value for name, value in layer.metadata.items() if str(name).startswith(_OUR_METADATA)
    }
    if kind == "Image":
        properties["colour"] = colour_of(layer)
    else:
        properties |= {"features": _plain(layer.features), "contour": getattr(layer, "contour", 0)}
    if kind in ("Points", "Shapes"):
        places = tuple(map(np.array, layer.data if kind == "Shapes" else [layer.data]))
        return partial(SavedLayer, key, kind, properties | {"ndim": layer.ndim}, path, places)
    data = layer.data[0] if layer.multiscale else layer.data
    return partial(
        _with_pixels, SavedLayer(key, kind, properties, path, None, (), tuple(data.shape)), data
    )


def pixels_of(saved: SavedLayer) -> Any:
    """The slow part of opening one."""
    if isinstance(saved.data, Packed):
        return saved.data.unpacked()
    if saved.data is not None:
        return (
            list(map(np.array, saved.data)) if saved.kind == "Shapes" else np.array(saved.data[0])
        )
    scene, *channel = saved.place
    scenes = open_file(Path(str(saved.path)))
    data = _in_file(scenes[scene], channel, saved.shape) if scene < len(scenes) else None
    if data is None:
        raise InputError(f"{saved.path!r} no longer holds the image that the study had.")
    return np.array(data) if data.nbytes <= _MOST_BYTES_READ else data


def restored(saved: SavedLayer, data: Any) -> Any:
    """Only the properties that `saving` takes are set, whatever the file has."""
    own = saved.properties
    names = (*_COMMON, *_LOOKS[saved.kind], "units", "affine", "features", "ndim")
    properties = {name: _as_napari_takes(own[name]) for name in names if name in own}
    if saved.kind in ("Points", "Shapes") and not len(data):
        properties = {
            k: v for k, v in properties.items() if k not in (*_LOOKS[saved.kind], "features")
        }
    properties["metadata"] = {**own["metadata"], PATH_KEY: saved.path}
    if saved.kind == "Image":
        properties["colormap"] = colormap_of(own["colour"])
    layer = Layer.create(data, properties, saved.kind.lower())
    if own.get("contour"):
        layer.contour = own["contour"]
    give_key(layer, saved.key)
    return layer


def _as_napari_takes(value: Any) -> Any:
    return (
        list(value)
        if isinstance(value, tuple)
        else np.array(value)
        if isinstance(value, np.ndarray)
        else value
    )


def _plain(features: Any) -> Any:
    """With text for whatever is no number."""
    texts = {
        name: features[name].astype("string")
        for name in features.select_dtypes(exclude=["number", "bool"])
    }
    return features.assign(**{str(k): v for k, v in texts.items()}).rename(columns=str)


def _with_pixels(saved: SavedLayer, data: Any) -> SavedLayer:
    """An image that its file still holds is not stored again."""
    is_small_labels = saved.kind == "Labels" and isinstance(data, np.ndarray)
    if saved.path and not is_small_labels and (place := _place_in_file(Path(saved.path), data)):
        return replace(saved, place=place)
    if math.prod(data.shape) * np.dtype(data.dtype).itemsize > MAX_BYTES:
        raise InputError(
            f"{saved.properties['name']!r} is in no file, and is too large to go into a study. "
            "Save it and open that file, or delete the layer."
        )
    return replace(saved, data=Packed.of(data))


def _place_in_file(path: Path, data: Any) -> tuple[int, ...]:
    """Of a lazy image the middle plane decides, unless several channels share it."""
    candidates = {}
    with suppress(InputError):
        for scene, source in enumerate(open_file(path)):
            axes = [k for k, letter in enumerate(source.axes) if letter not in "YX"]
            slices = ((axis, k) for axis in axes for k in range(min(source.lengths[axis] or 0, 64)))
            for channel in (), *slices:
                if (own := _in_file(source, channel, data.shape)) is not None:
                    candidates[scene, *channel] = own
        middle = tuple(length // 2 for length in data.shape[:-2])
        places = [k for k, own in candidates.items() if _are_equal(own[middle], data[middle])]
        if len(places) == 1 and not isinstance(data, np.ndarray):
            return places[0]
        for place in places:
            planes = np.ndindex(*data.shape[:-2])
            if all(_are_equal(candidates[place][plane], data[plane]) for plane in planes):
                return place
    return ()


def _are_equal(a: Any, b: Any) -> bool:
    return np.array_equal(np.asarray(a), np.asarray(b), equal_nan=True)


def _in_file(source: Source, channel: Sequence[int], shape: Sequence[int]) -> Any:
    """Lazily, or None if it has another shape. `channel` is an axis and an index, or empty."""
    import dask.array

    if not isinstance(source, Raster):
        return None
    lengths = source.data.shape
    chunks = [1 if letter in "TCZP" else -1 for letter in source.axes]
    data = dask.array.from_array(
        source.data, chunks, name=False, meta=np.empty((0,) * len(lengths), source.data.dtype)
    )
    if channel:
        if channel[0] >= len(lengths) or channel[1] >= lengths[channel[0]]:
            return None
        data = data[(slice(None),) * channel[0] + (channel[1],)]
    return (
        data.reshape(shape) if data.squeeze().shape == tuple(n for n in shape if n != 1) else None
    )
