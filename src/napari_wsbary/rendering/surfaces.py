"""The surfaces of a 3D result: as meshes, and as a shaded view.

A surface is given as an image that has the value `LEVEL` on it, and more inside.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage.measure import marching_cubes

from napari_wsbary.core.grid import Grid, make_affine
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.rendering.composite import tint
from napari_wsbary.rendering.images import Rendering

LEVEL = 0.5
ELEVATION = 35
"""The angle of a view above the dish, in degrees."""
_VIEW_PIXELS, _STEPS_ALONG_A_RAY = 480, 72
_LIGHT = np.array([-0.75, -0.5, -0.43])  # Along the view, down, and across.
_GLASS, _SOLID = 0.12, 0.8  # Opacities.


class _Hits(NamedTuple):
    """Where the ray through each pixel of a view first meets a surface."""

    depth: np.ndarray
    light: np.ndarray
    """How squarely the surface faces the light there, from 0 to 1."""
    grazing: np.ndarray
    """0 where it faces the eye, and 1 at its rim."""
    cover: np.ndarray
    """1 where the ray meets it at all."""


def mesh_of(image: Rendering) -> tuple[np.ndarray, np.ndarray]:
    """The closed surface's vertices, as indices of the grid, and its triangles."""
    vertices, faces, *_ = marching_cubes(np.pad(np.nan_to_num(image.data), 1), LEVEL)
    return vertices - 1, faces


def at_level(image: Rendering, level: float) -> Rendering:
    """The surface on which `image` has the value `level`."""
    return replace(image, data=(np.nan_to_num(image.data) * (LEVEL / level)).clip(0, 1))


def shaded_view(surfaces: Sequence[Rendering], colours: Sequence[str]) -> Rendering:
    """A (3, y, x) colour picture. Of several surfaces, the first is glass round the others."""
    outermost = surfaces[0]
    voxel = outermost.grid.pixel_size
    sine, cosine = np.sin(np.radians(ELEVATION)), np.cos(np.radians(ELEVATION))
    # From z, y and x to the depth, down and across, with z upwards.
    turn = np.array([[-sine, -cosine, 0], [-cosine, sine, 0], [0, 0, 1]])
    places = np.argwhere(outermost.data >= LEVEL) * voxel @ turn.T
    margin = 2 * voxel.max()
    corner, spans = places.min(axis=0) - margin, np.ptp(places, axis=0) + 2 * margin
    pixel = spans[1:].max() / _VIEW_PIXELS
    steps = np.array([spans[0] / _STEPS_ALONG_A_RAY, pixel, pixel])
    to_voxels = make_affine(1 / voxel) @ make_affine(turn.T) @ make_affine(steps, corner)
    rays = Grid.of(np.ceil(spans / steps), to_voxels)
    picture = _blended([_cast(rays, surface, turn) for surface in surfaces], colours)
    data = np.moveaxis(picture.clip(0, 1), -1, 0).astype(np.float32)
    return Rendering(data, Grid.of(rays.shape[1:], make_affine(steps[1:])), outermost.unit)


def _cast(rays: Grid, surface: Rendering, turn: np.ndarray) -> _Hits:
    """`rays` leads from depth, row and column to the surface's voxels."""
    checkpoint()
    volume, voxel = np.pad(surface.data, 2), surface.grid.pixel_size
    to_padded = make_affine(np.ones(3), np.full(3, 2.0)) @ rays.affine
    samples = ndimage.affine_transform(volume, to_padded, output_shape=rays.shape, order=1)
    peaks = samples.max(axis=0)
    entry = (samples >= np.minimum(peaks, LEVEL)).argmax(axis=0).clip(1)
    before, after = _picked(samples, entry - 1), _picked(samples, entry)
    depth = entry - ((after - LEVEL) / np.maximum(after - before, 1e-6)).clip(0, 1)
    places = np.tensordot(to_padded[:3], [depth, *np.indices(depth.shape), np.ones(depth.shape)], 1)
    smooth = ndimage.gaussian_filter(volume, 1.2 * voxel.max() / voxel)
    slopes = [
        ndimage.map_coordinates(slope, places, order=1) for slope in np.gradient(smooth, *voxel)
    ]
    normals = -np.tensordot(turn, slopes, 1)
    normals /= np.maximum(np.linalg.norm(normals, axis=0), 1e-30)
    light = np.tensordot(_LIGHT, normals, 1).clip(0, 1)
    cover = ndimage.gaussian_filter((peaks >= LEVEL).astype(float), 0.7)
    return _Hits(depth, light, 1 - np.abs(normals[0]), cover)


def _blended(surfaces: Sequence[_Hits], colours: Sequence[str]) -> np.ndarray:
    """The surfaces painted over one another, in each pixel from the back."""
    lights = np.array([hits.light for hits in surfaces])
    opacities = np.array([hits.cover for hits in surfaces])
    if len(surfaces) > 1:
        opacities[0] *= _GLASS + 0.6 * surfaces[0].grazing ** 2
        opacities[1:] *= _SOLID
    tints = np.array([tint(colour) for colour in colours])
    picture = np.zeros((*lights.shape[1:], 3))
    for furthest in np.argsort([-hits.depth for hits in surfaces], axis=0):
        light = _picked(lights, furthest)[..., None]
        shade = tints[furthest] * (0.3 + 0.7 * light) + 0.35 * light**24
        picture += _picked(opacities, furthest)[..., None] * (shade - picture)
    return picture


def _picked(stack: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """For each pixel, the value of `stack` in the plane that `planes` names."""
    return np.asarray(np.take_along_axis(stack, planes[None], 0)[0])
