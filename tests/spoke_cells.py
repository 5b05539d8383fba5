"""Simulated round cells with spokes of a known tilt, under arcs."""

import numpy as np
from napari.layers import Shapes

import napari_wsbary as wb
from fibre_images import arc, camera, light_of

SIDE, MIDDLE = 300, 149.5


def outline(shift=0):
    """A disc whose centre lies `shift` pixels from that of the filaments."""
    y, x = np.indices((SIDE, SIDE))
    return np.hypot(y - MIDDLE, x - MIDDLE - shift) < 125


def spokes(tilt, rng, count=20, inner_tilt=None):
    """Unevenly spread, and tilted anticlockwise: by `inner_tilt` at their inner ends."""
    radii = np.linspace(30, 120, 46)
    tilts = np.radians(np.linspace(tilt if inner_tilt is None else inner_tilt, tilt, len(radii)))
    turns = np.append(0, np.cumsum(np.tan((tilts[1:] + tilts[:-1]) / 2) * np.diff(np.log(radii))))
    starts = (np.arange(count) + rng.random() + rng.uniform(-0.2, 0.2, count)) * 2 * np.pi / count
    angles = starts[:, None] + turns
    return list(MIDDLE + radii[:, None] * np.stack([-np.sin(angles), np.cos(angles)], axis=-1))


def arcs(gap=18):
    return [arc(MIDDLE, radius)[::3] for radius in np.arange(40, 118, gap)]


def clutter(count, rng, length=30):
    """Straight lines at all angles, all over the frame."""
    middles, angles = rng.uniform(0, SIDE, (count, 2)), rng.uniform(0, np.pi, count)
    steps = length / 2 * np.column_stack([np.sin(angles), np.cos(angles)])
    return list(np.stack([middles - steps, middles + steps], axis=1))


def image_of(spoke_paths, arc_paths, seed=0, arc_brightness=1):
    light = 300 * light_of(spoke_paths, (SIDE, SIDE), 3)
    if arc_paths:
        light += 300 * arc_brightness * light_of(arc_paths, (SIDE, SIDE), 3)
    return camera(light, seed)


def as_layer(paths):
    return Shapes(paths, shape_type="path")


def atlas_of_paths(cells, shift=0, **options):
    """`cells` has the paths of each."""
    masks = [outline(shift) for _ in cells]
    layers = list(map(as_layer, cells))
    return wb.atlas(None, cells=masks, filaments=layers, progress=False, **options)


def tilts_by_route(cells, shift=0, arc_brightness=1):
    """The spoke tilts of these pairs of spokes and arcs, from images and from their paths."""
    images = [image_of(*cell, seed, arc_brightness) for seed, cell in enumerate(cells)]
    paths = [[*spoke_paths, *arc_paths] for spoke_paths, arc_paths in cells]
    masks = [outline(shift) for _ in cells]
    tables = {
        "atlas of images": wb.atlas(images, cells=masks, filaments=0, progress=False).table,
        "atlas of paths": atlas_of_paths(paths, shift).table,
    }
    groups = ["a", "b"] * (len(cells) // 2)
    for name, inputs in ("images", images), ("paths", list(map(as_layer, paths))):
        options = {"samples": 64, "align": "none", "group": groups, "progress": False}
        average = wb.barycenter(inputs, mode="filaments", **options)
        tested = wb.compare_groups(average, measures="filaments spoke tilt", progress=False)
        tables[f"barycenter of {name}"] = tested.cells
    return {name: table["filaments spoke tilt"].to_numpy() for name, table in tables.items()}


def curves(count, rng):
    """Lines that wander at random in the disc, of a quarter to one and a half of its radius."""
    paths = []
    while len(paths) < count:
        turns = rng.normal(rng.normal(0, 0.06), 0.08, rng.integers(10, 60))
        angles = rng.uniform(0, 2 * np.pi) + np.cumsum(turns)
        steps = 3 * np.column_stack([np.sin(angles), np.cos(angles)])
        path = rng.uniform(-125, 125, 2) + np.cumsum(steps, axis=0)
        path = path[np.logical_and.accumulate(np.hypot(*path.T) < 125)]
        if len(path) >= 10:
            paths.append(MIDDLE + path)
    return paths


def _ellipse(half_axes, middle, rng):
    turns, angle = np.linspace(0, 2 * np.pi, 100), rng.uniform(0, np.pi)
    ring = (half_axes[0] * np.cos(turns) + 1j * half_axes[1] * np.sin(turns)) * np.exp(1j * angle)
    return MIDDLE + middle + np.column_stack([ring.real, ring.imag])


def _squeezed(paths, factor):
    return [MIDDLE + (path - MIDDLE) * (factor, 1) for path in paths]


def _parallel(rng):
    """Fibres along a cell that is up to four times as long as wide, give or take 5°."""
    heights = rng.uniform(-120, 120, rng.integers(5, 40))
    ends = [np.array([(y, -1), (y, 1)]) * (1, np.sqrt(125**2 - y**2)) for y in heights]
    fibres = _squeezed([MIDDLE + pair for pair in ends], rng.uniform(0.25, 1))
    return [pair + (pair[:, 1:] - MIDDLE) * (rng.normal(0, 0.09), 0) for pair in fibres]


WITHOUT_SPOKES = {
    "3 to 12 curves": lambda rng: curves(rng.integers(3, 13), rng),
    "13 to 60 curves": lambda rng: curves(rng.integers(13, 61), rng),
    "5 to 40 straight lines": lambda rng: clutter(rng.integers(5, 41), rng, 80),
    "200 short lines under arcs": lambda rng: clutter(200, rng) + arcs(),
    "parallel fibres": _parallel,
    "a ring off centre and 3 curves": lambda rng: [
        _ellipse(rng.uniform(30, 60, 2), rng.uniform(-45, 45, 2), rng),
        *curves(3, rng),
    ],
    "a long outline and 5 curves": lambda rng: _squeezed(
        [arc(MIDDLE, 125), arc(MIDDLE, 110), *curves(5, rng)], rng.uniform(0.2, 0.6)
    ),
}
"""For each kind of cell, what makes the paths of one."""
