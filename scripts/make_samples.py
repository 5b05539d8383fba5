"""Simulates everything in sample_stacks/. Reinstall the package afterwards."""

import sys
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "sample_stacks"


def write(path, pixels, axes, spacing=None, **metadata):
    path = FOLDER / path
    path.parent.mkdir(parents=True, exist_ok=True)
    calibration = {}
    if spacing is not None:
        calibration["resolution"] = (1 / spacing[-1], 1 / spacing[-2])
        metadata |= {"unit": "um"} | ({"spacing": spacing[0]} if len(spacing) == 3 else {})
    metadata["axes"] = axes
    tifffile.imwrite(
        path, pixels, imagej=True, compression="zlib", metadata=metadata, **calibration
    )


def photograph(photons, rng):
    """Shot noise, read noise and the camera's offset."""
    return np.rint(rng.poisson(photons) + rng.normal(100, 2.5, photons.shape)).astype(np.uint16)


def draw(points, shape, blur):
    edges = [np.arange(length + 1) - 0.5 for length in shape]
    return ndimage.gaussian_filter(np.histogramdd(points, edges)[0], blur)


def deform(points, rng, stretch, bend):
    """A smooth change of shape, for points of about unit size."""
    ndim = points.shape[1]
    strain = rng.normal(0, stretch, (ndim, ndim))
    moved = points + points @ (strain + strain.T) / 2
    for wave in rng.normal(0, 1.6, (5, ndim)):
        moved += bend * np.outer(np.sin(points @ wave + rng.uniform(0, 7)), wave)
    return moved


def curve(start, control, end, count=1500):
    t = np.linspace(0, 1, count)[:, None]
    return (
        (1 - t) ** 2 * np.array(start) + 2 * t * (1 - t) * np.array(control) + t**2 * np.array(end)
    )


def filament_cells(rng):
    """Cells on a crossbow pattern: an arc, two concave edges and fibres that fan out."""
    tail, left, right = (0.95, 0), (-0.25, -0.95), (-0.25, 0.95)
    lines = [curve(left, (-1.55, 0), right, 4000), curve((-0.25, -0.6), (-0.95, 0), (-0.25, 0.6))]
    lines += [curve(side, (0.15, 0.3 * side[1]), tail, 3000) for side in (left, right)]
    lines += [
        curve(tail, (0.2, 0.1 * x), (-0.5 + 0.25 * abs(x), 0.5 * x), 1000) for x in (-1, 0, 1)
    ]
    for number in range(1, 9):
        points = deform(np.vstack(lines), rng, 0.1, 0.013) * 78 + 128 + rng.normal(0, 7, 2)
        pixels = photograph(draw(points, (256, 256), 1.3) * rng.uniform(35, 60), rng)
        write(f"simulated_filament_cells/cell_{number}.tif", pixels, "YX", (0.2, 0.2))


def organelles_3d(rng):
    """A coiled tubule, in voxels three times as deep as wide."""
    t, spacing, shape = np.linspace(-1, 1, 6000), np.array([0.3, 0.1, 0.1]), (24, 80, 80)
    radius = np.sqrt(1 - 0.6 * t**2)
    coil = np.column_stack([0.7 * radius * np.sin(7 * t), 0.8 * radius * np.cos(7 * t), 1.1 * t])
    for number in range(1, 7):
        points = deform(coil, rng, 0.08, 0.012) * 2.2 + rng.normal(0, 0.2, 3)
        photons = 90 * draw(points / spacing + np.array(shape) / 2, shape, (0.8, 1.5, 1.5))
        write(
            f"simulated_organelles_3d/cell_{number}.tif", photograph(photons, rng), "ZYX", spacing
        )


def nested_ellipses(rng):
    angles = np.linspace(0, 2 * np.pi, 3000)
    circle = np.column_stack([np.sin(angles), np.cos(angles)])
    for number in range(1, 11):
        radii, centre = rng.uniform(26, 48, 2), 64 + rng.uniform(-12, 12, 2)
        inner = circle * radii * rng.uniform(0.3, 0.5, 2) + radii * rng.uniform(-0.15, 0.15, 2)
        lines = draw(np.vstack([circle * radii, inner]) + centre, (128, 128), 0) > 0
        write(f"simulated_nested_ellipses/ellipses_{number:02}.tif", lines * np.uint8(255), "YX")


def fields(rng):
    """Control cells hold a protein around the nucleus.

    Treated ones are longer, and hold it at the rim.
    """
    y, x = np.indices((400, 400), float)
    for group, length, at_rim in ("control", 1.1, False), ("treated", 1.6, True):
        labels, photons = np.zeros(y.shape, np.uint8), np.zeros((2, *y.shape))
        for label, place in enumerate(np.ndindex(4, 4), 1):
            middle, turn = 100 * np.array(place) + 50 + rng.uniform(-4, 4, 2), rng.normal(0, 0.25)
            z = (x - middle[1] + 1j * (y - middle[0])) * np.exp(-1j * turn)
            stretch = np.sqrt(length * rng.lognormal(0, 0.1))
            z = z.real / stretch + 1j * z.imag * stretch
            edge = 1 + sum(
                rng.normal(0, 0.04) * np.cos(k * np.angle(z) + rng.uniform(0, 7)) for k in (3, 4, 5)
            )
            radius = np.abs(z) / (edge * 28 * rng.lognormal(0, 0.08))
            labels[radius < 1] = label
            protein = 0.2 + np.exp(-(((radius - (0.95 if at_rim else 0.5)) / 0.12) ** 2))
            photons += np.array([radius < 0.38, protein * (radius < 1)]) * rng.uniform(
                50, 110, (2, 1, 1)
            )
        pixels = photograph(ndimage.gaussian_filter(photons, (0, 1, 1)), rng)
        names = {"Labels": ["nucleus", "protein"]}
        write(f"simulated_fields/{group}.tif", pixels, "CYX", (0.4, 0.4), **names)
        write(f"simulated_field_labels/{group}.tif", labels, "YX", (0.4, 0.4))


def experiments(rng):
    """A protein that the treatment moves into the nucleus, by a different amount on each day."""
    y, x = np.indices((270, 360), float)
    for day in 1, 2, 3:
        brightness, lean = rng.lognormal(0, 0.2), rng.lognormal(0, 0.12)
        for group, nuclear in ("control", 0.5), ("treated", 2.2):
            photons, nuclear = np.zeros((3, *y.shape)), nuclear * lean * rng.lognormal(0, 0.08)
            for place in np.ndindex(3, 4):
                middle = 90 * np.array(place) + 45 + rng.uniform(-3, 3, 2)
                z = (x - middle[1] + 1j * (y - middle[0])) * np.exp(1j * rng.uniform(0, 7))
                z = z.real / 1.15 + 1.15j * z.imag
                waves = (np.cos(k * np.angle(z) + rng.uniform(0, 7)) for k in (2, 3, 4, 5))
                edge = (
                    27 * rng.lognormal(0, 0.06) * (1 + sum(rng.normal(0, 0.05) * w for w in waves))
                )
                radius, inner = (
                    np.abs(z) / edge,
                    np.abs(z - rng.normal(0, 2)) / rng.normal(10.5, 0.6),
                )
                actin = 0.45 + np.exp(-(((radius - 0.92) / 0.1) ** 2))
                protein = np.where(inner < 1, nuclear * rng.lognormal(0, 0.2), 1.3 - 0.6 * radius)
                stains = np.array([1.5 * (inner < 1), actin, protein]) * (radius < 1)
                photons += stains * brightness * rng.uniform(25, 45, (3, 1, 1))
            pixels = photograph(ndimage.gaussian_filter(photons, (0, 1, 1)), rng)
            names = {"Labels": ["DNA", "actin", "protein"]}
            write(f"simulated_experiments/{group}_day{day}.tif", pixels, "CYX", (0.5, 0.5), **names)


def movie():
    """A reporter that leaves the nucleus. The tests make more such movies, and know their truth."""
    sys.path.insert(0, str(ROOT / "tests"))
    from simulated_movies import simulate_movie

    simulate_movie().write(FOLDER / "simulated_movie.tif")


if __name__ == "__main__":
    samples = filament_cells, organelles_3d, nested_ellipses, fields, experiments
    for seed, simulate in enumerate(samples):
        simulate(np.random.default_rng(seed))
    movie()
