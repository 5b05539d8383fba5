"""Where the pixels of an image lie in the world."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Box: TypeAlias = tuple[slice, ...]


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


def bounding_box(indices: np.ndarray, shape: tuple[int, ...], margin: Any = 0) -> Box | None:
    """The pixels around fractional `indices`, or None if none of them is inside `shape`."""
    low = np.clip(np.floor(indices.min(0)) - margin, 0, shape).astype(int)
    high = np.clip(np.ceil(indices.max(0)) + 1 + margin, 0, shape).astype(int)
    return tuple(map(slice, low.tolist(), high.tolist())) if (low < high).all() else None


def square_around(points: np.ndarray) -> np.ndarray:
    """Each axis's low and high end of a square that holds the (n, d) `points` with a margin."""
    middle = (points.min(0) + points.max(0)) / 2
    half = 0.55 * np.ptp(points, axis=0).max() or 1.0
    return np.asarray(np.add.outer(middle, [-half, half]))


@dataclass(frozen=True)
class Grid:
    """An array's shape, and the matrix from its indices to the world position of pixel centres."""

    shape: tuple[int, ...]
    matrix: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, shape: ArrayLike, affine: ArrayLike) -> Self:
        rows = np.asarray(affine, float).tolist()
        return cls(tuple(np.asarray(shape, int).tolist()), tuple(map(tuple, rows)))

    @property
    def affine(self) -> np.ndarray:
        return np.array(self.matrix)

    @property
    def pixel_size(self) -> np.ndarray:
        return _pixel_of(self._linear)[0].copy()

    @property
    def pixel_volume(self) -> float:
        return _pixel_of(self._linear)[1]

    @property
    def _linear(self) -> tuple[tuple[float, ...], ...]:
        return tuple(row[:-1] for row in self.matrix[:-1])

    @property
    def corners(self) -> np.ndarray:
        """World positions of the corner pixels."""
        return self.to_world(np.array(list(product(*((0, n - 1) for n in self.shape)))))

    def to_world(self, indices: np.ndarray) -> np.ndarray:
        return apply_affine(self.affine, indices)

    def to_indices(self, points: np.ndarray) -> np.ndarray:
        return apply_affine(np.linalg.inv(self.affine), points)

    def scaled(self, factor: float) -> Self:
        """The same grid in another unit."""
        return self.of(self.shape, make_affine([factor] * len(self.shape)) @ self.affine)

    def cropped(self, box: Box) -> Self:
        offset = make_affine(np.ones(len(box)), [part.start for part in box])
        return self.of([part.stop - part.start for part in box], self.affine @ offset)

    def binned(self, factors: ArrayLike) -> Self:
        factors = np.asarray(factors)
        shape = -(-np.array(self.shape) // factors)
        return self.of(shape, self.affine @ make_affine(factors, (factors - 1) / 2))

    def matches(self, other: "Grid") -> bool:
        """Whether the two coincide, to a thousandth of a pixel."""
        if self.shape != other.shape:
            return False
        return bool(np.abs(self.corners - other.corners).max() <= 1e-3 * self.pixel_size.min())


@lru_cache(maxsize=64)
def _pixel_of(linear: tuple[tuple[float, ...], ...]) -> tuple[np.ndarray, float]:
    """Its sides and its volume. Every cell of a field asks for them many times."""
    return np.linalg.norm(linear, axis=0), abs(float(np.linalg.det(linear)))
