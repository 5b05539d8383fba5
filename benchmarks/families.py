"""Simulated inputs: the families of the paper's experiments, and shapes that are hard to match."""

import numpy as np

import napari_wsbary as wb


def _circle(count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _grid(size):
    side = round(size**0.5)
    return (np.indices((side, side)).reshape(2, -1).T + 0.5) / side


def crescent(rng, size):
    angles = rng.uniform(0, 2 * np.pi) + np.linspace(-2, 2, size)
    radii = rng.uniform(0.15, 0.3) * (
        1 - 0.3 * np.cos(np.linspace(-1.5, 1.5, size)) * (np.arange(size) % 2)
    )
    return wb.Measure(
        radii[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])
        + rng.uniform(0.3, 0.7, 2)
    )


def ellipse(rng, size):
    return wb.Measure(_circle(size) * rng.uniform(0.1, 0.3, 2) + rng.uniform(0.3, 0.7, 2))


def nested_ellipses(rng, size):
    radii, centre = rng.uniform(0.2, 0.4, 2), rng.uniform(0.4, 0.6, 2)
    inner = _circle(size // 2) * radii * rng.uniform(0.3, 0.6, 2) + radii * rng.uniform(
        -0.2, 0.2, 2
    )
    return wb.Measure(np.vstack([_circle(size - size // 2) * radii, inner]) + centre)


def gaussian(rng, size):
    return wb.Measure(rng.normal(rng.uniform(0.3, 0.7, 2), rng.uniform(0.05, 0.15, 2), (size, 2)))


def cauchy_on_a_grid(rng, size):
    squares = ((_grid(size) - rng.uniform(0.2, 0.8, 2)) ** 2).sum(1)
    return wb.Measure(_grid(size), (1 + squares / rng.uniform(0.05, 0.2) ** 2) ** -1.5)


def dirichlet_on_a_grid(rng, size):
    return wb.Measure(_grid(size), rng.dirichlet(np.ones(len(_grid(size)))))


def dirichlet_at_random(rng, size):
    return wb.Measure(rng.random((size, 2)), rng.dirichlet(np.ones(size)))


PAPER = (
    crescent,
    ellipse,
    nested_ellipses,
    gaussian,
    cauchy_on_a_grid,
    dirichlet_on_a_grid,
    dirichlet_at_random,
)


def prism(rng, size=64):
    """The voxels of a prism on a random triangle, in a cube of `size` voxels a side."""
    angles = rng.uniform(0, 2) + np.array([0, 2.1, 4.2]) + rng.normal(0, 0.2, 3)
    voxels = (np.indices((size,) * 3).reshape(3, -1).T + 0.5) / size - rng.uniform(0.4, 0.6, 3)
    sides = voxels[:, 1:] @ np.array([np.sin(angles), np.cos(angles)]) < rng.uniform(0.1, 0.16, 3)
    return wb.Measure(
        np.argwhere(
            (sides.all(1) & (np.abs(voxels[:, 0]) < rng.uniform(0.15, 0.35))).reshape((size,) * 3)
        )
    )


def several(family, count, *arguments, seed=0):
    rng = np.random.default_rng(seed)
    return [family(rng, *arguments) for _ in range(count)]


def five_pixels(rng):
    return wb.Measure(rng.integers(0, 100, (5, 2)), rng.uniform(0.2, 1, 5))


def far_clusters(rng):
    places = np.array([[0, 0], [1000, 0], [300, 900]])[
        rng.choice(3, 30_000, p=rng.dirichlet([5, 5, 5]))
    ]
    return wb.Measure(places + rng.normal(0, 5, places.shape))


def line(rng):
    return wb.Measure(np.outer(500 * rng.beta(rng.uniform(1, 8), 3, 30_000), [0.6, 0.8]))


def thin_slab(rng):
    return wb.Measure(rng.random((30_000, 3)) * [1, *rng.uniform(200, 300, 2)])
