"""The diameter of a field's nuclei or cells, which is the one at which they are found best.

Each kind is looked for at a series of diameters. Speckles within a nucleus, and clumps of nuclei,
make few objects that are both of that diameter and of a fitting shape.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_wsbary.cells.finding import membranes
from napari_wsbary.cells.finding.nuclei import round_objects
from napari_wsbary.cells.finding.objects import (
    at_the_border,
    depth_of,
    ellipticity,
    likeness,
    means_of,
    moments_of,
    only,
    top_seeds,
    widths_of,
)
from napari_wsbary.cells.finding.stain import TINY, Stain, from_above, sample_of, weighted_median
from napari_wsbary.imaging.filters import blurred
from napari_wsbary.imaging.pieces import pieces_of, without_holes
from napari_wsbary.imaging.spreading import spread

_STEP = 1.6
_LEAST_ROUND, _LEAST_WALLED = 5, 14  # In pixels.
_ROUGH_PIXEL, _FINER_PIXEL = 1 / 7, 1 / 12  # In diameters.
_GRAIN = 1.2  # In pixels. What is finer is noise.
_VARIATIONS = 0.45, 0.85  # The standard deviation over the mean: from an object to a colony.
_NARROWER = 0.9  # Rough pixels and their blur make objects a little too wide.
_MANY = 8  # Objects, with which the smaller diameters need not be tried.
_MOST_PIXELS = 2**21  # Of a larger image, the middle is looked at.
_MOST_WALLED_PIXELS = 2**18
_CLEAR_WALLS = 0.3  # A score with which the smaller diameters need not be tried.
_FEWEST_ROOMS = 12
_THINNEST_BODY = 2  # Half its width, in pixels.
_NECK = 0.8
_MOST_OF_THE_BORDER = 0.4  # What reaches more of it is a sheet of cells.


class Fit(NamedTuple):
    """How well a kind of object fits an image."""

    diameter: float = 0.0
    score: float = 0.0
    objects: int = 0
    is_one: bool = False
    """Whether there is just one object that the border does not cut, but for specks."""


def round_fit(stain: Stain) -> Fit:
    """The score is the share of the image that well-shaped objects of one size cover."""
    best = Fit()
    light = stain.smooth(_GRAIN)
    light = np.maximum(light - np.quantile(sample_of(light), 0.1), 0)
    powers = replace(stain, pixels=light), replace(stain, pixels=light**2)
    for diameter in _diameters(_LEAST_ROUND, 0.9 * min(stain.full_shape[-2:])):
        fit = _round_fit_at(stain, powers, diameter, _ROUGH_PIXEL)
        best = max(best, fit, key=lambda fit: fit.score)
        if best.objects >= _MANY and diameter < 1.1 * best.diameter:
            break
    if not best.score:
        return best
    again = _round_fit_at(stain, powers, _NARROWER * best.diameter, _FINER_PIXEL)
    return again if again.score else best


def walled_fit(stain: Stain) -> Fit:
    """The score is how well the outlines of well-shaped cells lie on the bright lines."""
    best = Fit()
    for diameter in _diameters(_LEAST_WALLED, 0.5 * min(stain.full_shape[-2:])):
        coarse = stain.coarse(1.5 * membranes.PIXEL * diameter).middle(_MOST_WALLED_PIXELS)
        rooms = membranes.rooms_of(coarse, diameter)
        count = int(rooms.labels.max())
        if not count:
            continue
        widths = widths_of(rooms.labels, coarse.voxel)[1:]
        shapes = np.clip((ellipticity(moments_of(rooms.labels))[1:] - 0.8) / 0.15, 0, 1)
        merit = np.average(shapes * np.sqrt(likeness(widths, diameter)), weights=widths**2)
        score = merit * membranes.agreement(rooms, coarse.voxel, diameter)
        score *= min(1, count / _FEWEST_ROOMS)
        if score > best.score:
            best = Fit(weighted_median(widths, widths), float(score), count)
        elif best.score > _CLEAR_WALLS and diameter < best.diameter:
            break
    return best


def body_fit(inside: np.ndarray, voxel: np.ndarray) -> Fit:
    """Of the bodies of a mask that necks set apart. It has no score."""
    inside = without_holes(inside)
    depth = blurred(depth_of(inside, from_above(voxel)), voxel[-1] / voxel)
    depth = depth.clip(max=max(inside.shape * voxel))
    seeds = top_seeds(depth, _THINNEST_BODY * voxel[-1], _NECK)
    if not seeds.any():
        return Fit()
    radii = means_of(seeds, depth)
    radius = weighted_median(radii, radii**2)
    bodies, _ = spread(only(seeds, radii > radius / 3), np.where(inside, 1, np.inf), voxel)
    return Fit(2 * radius, 0.0, int(bodies.max()), is_one_whole_object(bodies))


def is_one_whole_object(labels: np.ndarray) -> bool:
    """Whether there is just one that the border does not cut, but for specks.

    With several that it cuts, the image is no crop of one cell but a small field of many.
    """
    border = np.concatenate([labels[..., [0, -1], :].ravel(), labels[..., [0, -1]].ravel()])
    if (border > 0).mean() > _MOST_OF_THE_BORDER:
        return False
    sizes = np.bincount(labels.ravel())[1:]
    is_large = sizes > sizes.max(initial=0) / 4
    is_whole = is_large & ~at_the_border(labels)[1:]
    return bool(is_large.sum() == 1 or (is_whole.sum() == 1 and is_large.sum() == 2))


def typical_width(labels: np.ndarray, voxel: np.ndarray) -> float:
    """That of labelled objects from above, or 0. Specks hardly count."""
    widths = widths_of(labels, voxel)[1:]
    return weighted_median(widths, widths**2) if widths.any() else 0.0


def typical_depth(inside: np.ndarray, voxel: np.ndarray) -> float:
    """The diameter of the widest disc that fits into a typical piece of a mask, or 0."""
    pieces = pieces_of(inside)
    if not pieces.total:
        return 0.0
    depths = depth_of(inside, from_above(voxel))[inside].clip(max=max(inside.shape * voxel))
    radii = np.zeros(pieces.total)
    np.maximum.at(radii, pieces.pixel_ids - 1, depths)
    return 2 * weighted_median(radii, radii**2)


def _round_fit_at(stain: Stain, powers: tuple[Stain, Stain], diameter: float, pixel: float) -> Fit:
    """`powers` are the light above the background, and its square."""
    stain, light, squares = (
        image.coarse(pixel * diameter).middle(_MOST_PIXELS) for image in (stain, *powers)
    )
    labels = round_objects(stain, diameter)
    if not labels.any():
        return Fit()
    widths = widths_of(labels, stain.voxel)[1:]
    shapes = np.clip((ellipticity(moments_of(labels))[1:] - 0.9) / 0.07, 0.05, 1)
    # One that the border cuts may be a part of anything, such as of uneven light.
    shapes[at_the_border(labels)[1:]] *= 0.3
    # From afar, a colony looks like a nucleus. But its light is far less even.
    means, mean_squares = (means_of(labels, image.pixels)[1:] for image in (light, squares))
    variation = np.sqrt(np.maximum(mean_squares / np.maximum(means**2, TINY) - 1, 0))
    shapes *= np.interp(variation, _VARIATIONS, (1, 0.02))
    merits = shapes * likeness(widths, diameter)
    area = np.prod(stain.voxel[-2:] * labels.shape[-2:])
    score = (merits * np.pi / 4 * widths**2).sum() / area
    width = weighted_median(widths, shapes * np.sqrt(widths))
    return Fit(width, float(score), int((merits > 0.5).sum()), is_one_whole_object(labels))


def _diameters(least: float, most: float) -> Iterator[float]:
    """From large to small, as the large ones are quick. They do not depend on an image's size."""
    steps = int(np.log(max(most / least, 1)) / np.log(_STEP))
    return (least * _STEP**step for step in range(steps, -1, -1))
