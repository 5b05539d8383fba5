"""Simulated images of known fibres, and the numbers of a tracing, both without the tracer."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

VOXEL = np.array([0.2, 0.056, 0.056]) / 0.056


def length(lines, pixel_size=1):
    return sum(np.linalg.norm(np.diff(line * pixel_size, axis=0), axis=1).sum() for line in lines)


def along(lines, step=0.25):
    """Points `step` apart on the lines."""
    points = []
    for line in map(np.asarray, lines):
        reached = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
        wanted = np.arange(step / 2, reached[-1], step)
        points.append(np.column_stack([np.interp(wanted, reached, axis) for axis in line.T]))
    return np.concatenate(points)


def light_of(lines, shape, width, pixel_size=None, elongation=1):
    """Fibres of height 1 and of this full width at half maximum. Lines are in the finest pixels.

    Each is a sum of Gaussian spots, which are `elongation` times as long in z.
    """
    pixel_size = np.ones(len(shape)) if pixel_size is None else pixel_size
    sigma, step = width / 2.355, width / 5
    sigmas = np.full(len(shape), sigma)
    sigmas[:-2] *= elongation
    light = np.zeros(shape)
    for point in along(lines, step):
        low = np.maximum((point - 5 * sigmas) / pixel_size, 0).astype(int)
        high = np.clip((point + 5 * sigmas) / pixel_size + 2, low, shape).astype(int)
        box = tuple(map(slice, low, high))
        spot = 1
        for indices, size, centre, spread in zip(
            np.ogrid[box], pixel_size, point, sigmas, strict=True
        ):
            spot = spot * np.exp(-0.5 * ((indices * size - centre) / spread) ** 2)
        light[box] += spot
    return light * step / (sigma * np.sqrt(2 * np.pi))


def camera(light, seed=0):
    """With photon noise and read noise, on a dark level of 100."""
    return np.random.default_rng(seed).normal(light + 100, np.sqrt(25 + light)).round()


def ray(start, degrees, reach, behind=0):
    direction = np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
    return np.array([start - behind * direction, start + reach * direction])


def rod_in_3d(middle, rise, bearing, rod_length):
    """A straight fibre, `rise` degrees out of the slice."""
    rise, bearing = np.radians([rise, bearing])
    direction = np.array(
        [np.sin(rise), np.cos(rise) * np.sin(bearing), np.cos(rise) * np.cos(bearing)]
    )
    return middle + np.outer([-0.5, 0.5], rod_length * direction)


def arc(centre, radius, degrees=360):
    angles = np.radians(np.linspace(0, degrees, 361))
    return centre + radius * np.column_stack([np.sin(angles), np.cos(angles)])


def spokes_under_arcs(tilt):
    """In a frame of 400: spokes at `tilt` degrees to the radius, and the rings that they cross."""
    radii = np.linspace(50, 180, 100)
    spokes = []
    for start in np.linspace(0, 2 * np.pi, 20, endpoint=False):
        angles = start + np.tan(np.radians(tilt)) * np.log(radii / 50)
        spokes.append(200 + radii[:, None] * np.column_stack([np.sin(angles), np.cos(angles)]))
    return spokes + [arc(200, radius) for radius in range(65, 175, 20)]


def tilt_of_spokes(lines, centre=200):
    """The mean angle to the radius of the steps that are nearer to it than to a ring."""
    steps = np.concatenate([np.diff(line, axis=0) for line in lines]) @ [1j, 1]
    places = (np.concatenate([line[1:] + line[:-1] for line in lines]) / 2 - centre) @ [1j, 1]
    angles = np.degrees(np.angle((steps / places) ** 2)) / 2
    return np.average(angles, weights=np.abs(steps) * (np.abs(angles) < 45))


def crowded_rods(side, rod_length, gap, seed):
    """As many rods as fit with `gap` between their centre lines."""
    rng, rods = np.random.default_rng(seed), []
    taken = KDTree([[-side, -side]])
    for _ in range(2000):
        middle = rng.uniform(rod_length, side - rod_length, 2)
        rod = ray(middle, rng.uniform(0, 180), rod_length / 2, rod_length / 2)
        if taken.query(along([rod], 0.5))[0].min() >= gap:
            rods.append(rod)
            taken = KDTree(along(rods, 0.5))
    return rods


def without_filaments(image, kind, seed=0):
    """A cell blurred until no filament is left, with noise as strong as what the blur took."""
    rng, image = np.random.default_rng(seed), image.astype(float)
    fine = image - ndimage.gaussian_filter(image, 1)
    strength = np.sqrt(ndimage.gaussian_filter(fine**2, 10))
    noise = rng.normal(size=image.shape)
    if kind == "smooth":
        noise = ndimage.gaussian_filter(noise, 1.5)
    elif kind == "shuffled":
        noise = rng.permutation((fine / strength).ravel()).reshape(image.shape)
    elif kind == "scrambled":
        spectrum = np.abs(np.fft.fftn(fine / strength))
        noise = np.fft.ifftn(spectrum * np.exp(1j * np.angle(np.fft.fftn(noise)))).real
    return ndimage.gaussian_filter(image, 12) + strength * noise / noise.std()


class Topology(NamedTuple):
    pieces: int
    junctions: int
    ends: int
    loops: int


def _piece_of_each(lines):
    """Each line's piece, and how many lines meet at each tip."""
    degrees = Counter(tuple(line[end]) for line in lines for end in (0, -1))
    numbers = {tip: number for number, tip in enumerate(degrees)}
    firsts, lasts = ([numbers[tuple(line[end])] for line in lines] for end in (0, -1))
    graph = sparse.coo_matrix((np.ones(len(lines)), (firsts, lasts)), (len(numbers),) * 2)
    return sparse.csgraph.connected_components(graph)[1][firsts], np.array([*degrees.values()])


def topology(lines):
    if not lines:
        return Topology(0, 0, 0, 0)
    pieces, degrees = _piece_of_each(lines)
    count = len(set(pieces))
    loops = len(lines) - len(degrees) + count
    return Topology(count, int((degrees > 2).sum()), int((degrees == 1).sum()), loops)


def largest_share(lines):
    """The share of the length that is in the largest piece."""
    lengths = np.bincount(_piece_of_each(lines)[0], [length([line]) for line in lines])
    return lengths.max() / lengths.sum()


def check_lines(lines, shape, pixel_size):
    """Lines lie in the image, in short steps, and share no vertex but their tips."""
    if not lines:
        return
    vertices = np.concatenate(lines)
    assert (vertices >= 0).all()
    assert (vertices <= np.subtract(shape, 1) + 1e-9).all()
    scale = pixel_size / pixel_size.min()
    steps = np.concatenate([np.diff(line, axis=0) * scale for line in lines])
    assert np.linalg.norm(steps, axis=1).min() > 0
    assert np.linalg.norm(steps, axis=1).max() <= 2
    tips = {tuple(line[end]) for line in lines for end in (0, -1)}
    assert len(np.unique(vertices, axis=0)) == len(tips) + len(vertices) - 2 * len(lines)
