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
    ellipse_fit,
    likeness,
    means_of,
    moments_of,
    only,
    top_seeds,
    widths_of,
)
from napari_wsbary.cells.finding.stain import (
    TINY,
    Stain,
    busiest_window,
    floor_under,
    from_above,
    lamp_under,
    sample_of,
    weighted_median,
)
from napari_wsbary.imaging.filters import blurred
from napari_wsbary.imaging.masks import border_of
from napari_wsbary.imaging.pieces import pieces_of, without_holes
from napari_wsbary.imaging.spreading import spread, tolls_within

_STEP = 1.6
_LEAST_ROUND, _LEAST_WALLED = 5, 14  # In pixels.
_ROUGH_PIXEL, _FINER_PIXEL = 1 / 7, 1 / 12  # In diameters.
_GRAIN = 1.2  # In pixels. What is finer is noise.
_VARIATIONS = 0.45, 0.85  # The standard deviation over the mean: from an object to a colony.
_NARROWER = 0.9  # Rough pixels and their blur make objects a little too wide.
_FAINT = 0.04  # Of the brightest light. Fainter objects may be the background's texture.
_CHANCE = 0.55  # What a single object loses of its score, as it may be debris.
_MANY = 8  # Objects, with which the smaller diameters need not be tried.
_WIDEST_WINDOW = 320  # In binned pixels. Of a larger image, the busiest part is looked at.
_CLEAR_WALLS = 0.3  # A score with which the smaller diameters need not be tried.
_ROUND_SHAPES, _ROOM_SHAPES = (0.9, 0.97), (0.8, 0.95)  # `ellipse_fit`, from worthless to perfect.
_WORTHLESS, _CUT = 0.02, 0.3  # What an object counts for, of 1.
_FEWEST_ROOMS = 12
_THINNEST_BODY = 2  # Half its width, in pixels.
_NECK = 0.8
_SPECK = 0.1
_LEAST_OF_THE_IMAGE = 0.008  # What fills less of it is one cell of a sparse dish, and no portrait.
BORDER_OF_A_SHEET = 0.4
"""What reaches a larger share of an image's border is a sheet of cells."""


class Fit(NamedTuple):
    """How well a kind of object fits an image."""

    diameter: float = 0.0
    score: float = 0.0
    objects: int = 0
    is_one: bool = False
    """As `is_one_object` has it."""


def round_fit(stain: Stain) -> Fit:
    """The score is the share of the image that well-shaped objects of one size cover."""
    best = Fit()
    light = stain.smooth(_GRAIN)
    lamp = lamp_under(light)
    stain, light = replace(stain, pixels=stain.pixels - lamp), light - lamp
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
        coarse = stain.coarse(1.5 * membranes.PIXEL * diameter)
        coarse = coarse.part(busiest_window(coarse.pixels, _WIDEST_WINDOW))
        rooms = membranes.rooms_of(coarse, diameter)
        count = int(rooms.labels.max())
        if not count:
            continue
        widths = widths_of(rooms.labels, coarse.voxel)[1:]
        shapes = np.interp(ellipse_fit(moments_of(rooms.labels))[1:], _ROOM_SHAPES, (0, 1))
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
    bodies = spread(only(seeds, radii > radius / 3), tolls_within(inside), voxel)
    return Fit(2 * radius, 0.0, int(bodies.max()), is_one_object(bodies))


def is_one_object(labels: np.ndarray, speck: float = _SPECK) -> bool:
    """Whether the image shows just one, and at most a part of a neighbour.

    Objects that together are under `speck` times the size of the largest do not count.
    """
    if not labels.any() or (border_of(labels) > 0).mean() > BORDER_OF_A_SHEET:
        return False
    if (labels > 0).mean() < _LEAST_OF_THE_IMAGE:
        return False
    sizes, is_cut = np.bincount(labels.ravel())[1:], at_the_border(labels)[1:]
    largest = np.argmax(sizes)
    is_other = np.arange(len(sizes)) != largest
    whole_others, cut_others = sizes[is_other & ~is_cut].sum(), sizes[is_other & is_cut].sum()
    most_cut = speck if is_cut[largest] else 1
    return bool(whole_others <= speck * sizes[largest] and cut_others <= most_cut * sizes[largest])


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
    all_light = powers[0].coarse(pixel * diameter)
    window = busiest_window(all_light.pixels, _WIDEST_WINDOW)
    stain, squares = (image.coarse(pixel * diameter).part(window) for image in (stain, powers[1]))
    light = all_light.part(window)
    labels = round_objects(stain, diameter)
    if not labels.any():
        return Fit()
    widths = widths_of(labels, stain.voxel)[1:]
    shapes = np.interp(ellipse_fit(moments_of(labels))[1:], _ROUND_SHAPES, (_WORTHLESS, 1))
    # One that the border cuts may be a part of anything, such as of uneven light.
    shapes[at_the_border(labels)[1:]] *= _CUT
    # From afar, a colony looks like a nucleus. But its light is far less even.
    means, mean_squares = (means_of(labels, image.pixels)[1:] for image in (light, squares))
    variation = np.sqrt(np.maximum(mean_squares / np.maximum(means**2, TINY) - 1, 0))
    shapes *= np.interp(variation, _VARIATIONS, (1, _WORTHLESS))
    # However it is shaped, an object that has most of the light is what the image shows.
    sizes = np.bincount(labels.ravel())[1:]
    light_shares = mean_squares * sizes / squares.pixels.sum()
    shapes = np.maximum(shapes, _CUT * light_shares * (variation < _VARIATIONS[1]))
    contrasts = means - means_of(labels, floor_under(light.pixels, light.voxel, 2 * diameter))[1:]
    shapes *= np.clip(contrasts / (_FAINT * all_light.pixels.max() + TINY), 0.01, 1) ** 2
    merits = shapes * likeness(widths, diameter)
    # The window stands for as much of the image as it has of its light.
    share = light.pixels.sum() / max(all_light.pixels.sum(), TINY)
    score = (merits * sizes).sum() / (max(share, TINY) * all_light.pixels.size)
    score *= 1 - _CHANCE / np.sqrt(max(merits.sum(), 1))
    width = weighted_median(widths, shapes * np.sqrt(widths))
    return Fit(width, float(score), int((merits > 0.5).sum()), is_one_object(labels))


def _diameters(least: float, most: float) -> Iterator[float]:
    """From large to small, as the large ones are quick. They do not depend on an image's size."""
    steps = int(np.log(max(most / least, 1)) / np.log(_STEP))
    return (least * _STEP**step for step in range(steps, -1, -1))
