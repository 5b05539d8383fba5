"""A result's pictures as napari's layer tuples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.measure import find_contours

from napari_wsbary.analyses.result import Result
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import rms_radius
from napari_wsbary.core.units import PIXEL, is_physical
from napari_wsbary.dataset.layers import OURS_KEY
from napari_wsbary.plugin.layer_data import (
    CHANNEL_KEY,
    RESULT_KEY,
    LayerData,
    colormap_of,
    image_layer,
)
from napari_wsbary.present.look import Look
from napari_wsbary.present.lookup import describe
from napari_wsbary.present.pictures import Marks, Picture
from napari_wsbary.rendering.canvas import MAX_PIXELS
from napari_wsbary.rendering.composite import Limits, balanced_limits, mixed
from napari_wsbary.rendering.images import display_limit
from napari_wsbary.rendering.surfaces import mesh_of

_BLACK_LINES = {"name": "black lines", "colors": [(0, 0, 0, 0), (0, 0, 0, 1)]}


def result_layers(found: Result, look: Look) -> list[LayerData]:
    return layers_of(found, describe(found, look).pictures())


def layers_of(found: Result, shown: Sequence[Picture | Marks]) -> list[LayerData]:
    """Channels make a composite. Of the pictures with a slider, only the first starts visible."""
    layers = []
    pictures = [one for one in shown if isinstance(one, Picture) and one.only != "file"]
    composite = _composite([own for own in pictures if own.style == "channel"])
    has_surfaces = any(picture.style == "surface" for picture in pictures)
    first_slider = next((picture for picture in pictures if picture.steps), None)
    for picture in pictures:
        data = picture.image.data
        if picture.style == "outline" and data.ndim == 2:
            layers.append(_outline_layer(picture, found))
            continue
        if picture.style == "surface":
            layers.append(_surface_layer(picture, found))
            continue
        style: dict[str, Any]
        if picture.style == "outline":
            data = _edge_pixels(data)
            # In the 3D view it would be a haze, and the least intensity along a ray is none.
            style = {"colormap": "gray", "blending": "additive", "opacity": 0.3}
            style |= {"rendering": "minip"} if has_surfaces else {}
        elif picture.style == "aside":
            style = {"colormap": "cyan", "blending": "additive"}
        elif picture.style == "marks":
            data = _edge_pixels(data)
            style = {"colormap": _BLACK_LINES, "contrast_limits": (0, 1)}
        elif picture.style == "channel":
            limits, colour = composite[len(layers)]
            style = {"colormap": colormap_of(colour), "contrast_limits": limits}
            if layers:  # The first hides what lies beneath.
                style["blending"] = "additive"
        elif picture.style == "composites":
            layers.append(_composites_layer(picture, composite, found))
            continue
        elif picture.style == "difference":
            limit = picture.limit or display_limit(np.abs(data))
            style = {"colormap": "RdBu_r", "contrast_limits": (-limit, limit)}
        elif picture.style == "mass":
            style = {"visible": picture is first_slider or not picture.steps}
            if picture.steps:  # A far step can pile its mass up, and would dim all the others.
                style["contrast_limits"] = (0.0, float(np.median(list(map(display_limit, data)))))
        else:
            style = {"colormap": "viridis", "visible": False}
        if picture.style in ("difference", "marks"):
            style["visible"] = not picture.hidden
        if picture.frames:
            data = _at_their_frames(data, picture.frames)
            style["translate"] = (picture.frames[0], *picture.image.origin)
        image = replace(picture.image, data=np.nan_to_num(data))
        facts = {"steps": picture.steps, "smoothing": image.smoothing, "notes": image.notes}
        style["metadata"] = {RESULT_KEY: found, CHANNEL_KEY: picture.channel, **facts}
        role = picture.role or picture.channel or picture.name
        layers.append(image_layer(image, picture.name, role, **style))
    return layers + [_marks_layer(one, found) for one in shown if isinstance(one, Marks)]


def _edge_pixels(cover: np.ndarray) -> np.ndarray:
    """The outline in each plane."""
    least = ndimage.minimum_filter(cover, 3, axes=(cover.ndim - 2, cover.ndim - 1))
    return np.asarray((cover > 0.5) & (least <= 0.5), np.float32)


def _composite(pictures: list[Picture]) -> list[tuple[Limits, str]]:
    colours = [picture.colour for picture in pictures]
    limits = balanced_limits([one.image.data for one in pictures], colours) if pictures else []
    return list(zip(limits, colours, strict=True))


def _at_their_frames(images: np.ndarray, frames: tuple[int, ...]) -> np.ndarray:
    """Blank where no movie has the frame, so that the slider stays in step with the movies."""
    count = frames[-1] - frames[0] + 1
    if count == len(frames):
        return images
    if count * images[0].size > MAX_PIXELS:
        raise InputError(
            f"The {len(frames)} frames are numbered from {frames[0]:,} to {frames[-1]:,}, so their "
            f"layer would have over {MAX_PIXELS:,} pixels. Number them one after another."
        )
    movie = np.zeros((count, *images.shape[1:]), images.dtype)
    movie[np.subtract(frames, frames[0])] = images
    return movie


def _composites_layer(
    picture: Picture, looks: list[tuple[Limits, str]], found: Result
) -> LayerData:
    """(steps, channels, *grid) in the colours of the mean, as one layer with a slider."""
    light = mixed(picture.image.data.swapaxes(0, 1), *zip(*looks, strict=True))
    _, properties, kind = image_layer(
        replace(picture.image, data=light[..., 0]),
        picture.name,
        picture.role,
        metadata={RESULT_KEY: found, "steps": picture.steps},
    )
    style = {"rgb": True, "visible": False, "colormap": "gray", "contrast_limits": (0, 255)}
    return (255 * light.clip(0, 1)).astype(np.uint8), properties | style, kind


def _placed(picture: Picture, found: Result) -> dict[str, Any]:
    _, placed, _ = image_layer(
        picture.image, picture.name, picture.name, metadata={RESULT_KEY: found}
    )
    return {
        name: placed[name] for name in ("name", "scale", "translate", "affine", "units", "metadata")
    }


def _surface_layer(picture: Picture, found: Result) -> LayerData:
    style = {"shading": "smooth", "opacity": 0.12, "blending": "additive"}
    return mesh_of(picture.image), _placed(picture, found) | style, "surface"


def _outline_layer(picture: Picture, found: Result) -> LayerData:
    """Vectors, as napari freezes for ten seconds to compile before it draws its first Shapes."""
    paths = [path - 1 for path in find_contours(np.pad(picture.image.data, 1), 0.5)]
    steps = [np.stack([path[:-1], np.diff(path, axis=0)], axis=1) for path in paths]
    width = max((np.ptp(path, axis=0).max() for path in paths), default=1) / 150
    style = {"vector_style": "line", "edge_color": "white", "edge_width": width, "opacity": 1}
    return np.concatenate([np.empty((0, 2, 2)), *steps]), _placed(picture, found) | style, "vectors"


def _marks_layer(marks: Marks, found: Result) -> LayerData:
    scale, data = marks.pixel_size, marks.places / marks.pixel_size
    properties: dict[str, Any] = {
        "name": marks.name,
        "scale": scale,
        "units": (marks.unit or PIXEL,) * len(scale),
        "metadata": {OURS_KEY: "arrows" if marks.weights is None else "points", RESULT_KEY: found},
    }
    if marks.weights is None:
        width = float(np.ptp(data[:, 0], axis=0).max() or 1) / 200
        style = {"edge_color": "black", "edge_width": width, "vector_style": "arrow"}
        style |= (
            {"edge_color": "white", "vector_style": "line", "opacity": 1}
            if marks.are_strokes
            else {}
        )
        return data, properties | style, "vectors"
    across = rms_radius(marks.places, marks.weights) / scale.min()
    properties |= {
        "size": max(1.0, min(across / 10, across / np.sqrt(len(data)))),
        "face_color": "cyan",
        "border_width": 0,
        "blending": "translucent_no_depth",
        "features": {"weight": np.array(marks.weights), **marks.features},
    }
    if is_physical(marks.unit):  # napari's own CSV has the features, but not the scale.
        named = zip("zyx"[-len(scale) :], marks.places.T, strict=True)
        properties["features"] |= {f"{axis} [{marks.unit}]": np.array(own) for axis, own in named}
    return data, properties, "points"
