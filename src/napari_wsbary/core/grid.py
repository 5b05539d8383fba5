"""Where the pixels of an image lie in the world."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Box: TypeAlias = tuple[slice, ...]
"""A block of pixels, as a slice with a start and a stop for each axis."""


def apply_affine(affine: np.ndarray, points: np.ndarray) -> np.ndarray:
    """`points`, of shape (..., d), moved by a (d + 1, d + 1) matrix."""
    # einsum, as BLAS would start threads of its own and round differently with their number.
    moved: np.ndarray = np.einsum("...b,ab->...a", points, affine[:-1, :-1])
    moved += affine[:-1, -1]
    return moved


def make_affine(linear: ArrayLike, shift: ArrayLike = 0.0) -> np.ndarray:
    """The matrix of ``x -> linear @ x + shift``. A vector `linear` stands for a diagonal."""
    linear = np.asarray(linear, float)
    affine = np.eye(len(linear) + 1)
    affine[:-1, :-1] = np.diag(linear) if linear.ndim == 1 else linear
    affine[:-1, -1] = shift
    return affine


def bounding_box(
    indices: np.ndarray, shape: tuple[int, ...], margin: float | np.ndarray = 0
) -> Box | None:
    """The box around fractional (n, d) `indices`, cut to `shape`. None if nothing is left of it.

    `margin` is in pixels, for all axes or for each.
    """
    starts = np.clip(np.floor(indices.min(axis=0)) - margin, 0, shape).astype(int)
    stops = np.clip(np.ceil(indices.max(axis=0)) + 1 + margin, 0, shape).astype(int)
    if not (starts < stops).all():
        return None
    return tuple(map(slice, starts.tolist(), stops.tolist()))


def square_around(points: np.ndarray) -> np.ndarray:
    """Each axis's low and high end of a square that holds the (n, d) `points` with a margin."""
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    extent = np.ptp(points, axis=0).max()
    half_side = 0.55 * extent if extent else 1.0
    return np.asarray(np.add.outer(middle, [-half_side, half_side]))


@dataclass(frozen=True)
class Grid:
    """An array's shape, and the matrix from its indices to the world position of pixel centres."""

    shape: tuple[int, ...]
    matrix: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, shape: ArrayLike, affine: ArrayLike) -> Self:
        """A grid from arrays. It keeps them as tuples, so that it can be compared and hashed."""
        rows = np.asarray(affine, float).tolist()
        return cls(tuple(np.asarray(shape, int).tolist()), tuple(map(tuple, rows)))

    @property
    def affine(self) -> np.ndarray:
        return np.array(self.matrix)

    @property
    def pixel_size(self) -> np.ndarray:
        """The length of a pixel's side along each axis."""
        sides, _ = _sides_and_volume(self._linear)
        return sides.copy()

    @property
    def pixel_volume(self) -> float:
        """The volume of a pixel, or its area in 2D."""
        _, volume = _sides_and_volume(self._linear)
        return volume

    @property
    def _linear(self) -> tuple[tuple[float, ...], ...]:
        return tuple(row[:-1] for row in self.matrix[:-1])

    @property
    def corners(self) -> np.ndarray:
        """World positions of the corner pixels."""
        first_and_last = [(0, length - 1) for length in self.shape]
        return self.to_world(np.array(list(product(*first_and_last))))

    def to_world(self, indices: np.ndarray) -> np.ndarray:
        return apply_affine(self.affine, indices)

    def to_indices(self, points: np.ndarray) -> np.ndarray:
        return apply_affine(np.linalg.inv(self.affine), points)

    def scaled(self, factor: float) -> Self:
        """The same grid in another unit."""
        return self.of(self.shape, make_affine([factor] * len(self.shape)) @ self.affine)

    def cropped(self, box: Box) -> Self:
        """The grid of the pixels in `box`, which stay where they are in the world."""
        offset = make_affine(np.ones(len(box)), [part.start for part in box])
        return self.of([part.stop - part.start for part in box], self.affine @ offset)

    def binned(self, factors: ArrayLike) -> Self:
        """The grid of blocks of this many pixels along each axis. The last may be part full."""
        factors = np.asarray(factors)
        shape = np.ceil(np.array(self.shape) / factors)
        return self.of(shape, self.affine @ make_affine(factors, (factors - 1) / 2))

    def matches(self, other: "Grid") -> bool:
        """Whether the two coincide, to a thousandth of a pixel."""
        if self.shape != other.shape:
            return False
        return bool(np.abs(self.corners - other.corners).max() <= 1e-3 * self.pixel_size.min())


@lru_cache(maxsize=64)
def _sides_and_volume(linear: tuple[tuple[float, ...], ...]) -> tuple[np.ndarray, float]:
    """The sides and the volume of a pixel. Every cell of a field asks for them many times."""
    return np.linalg.norm(linear, axis=0), abs(float(np.linalg.det(linear)))
