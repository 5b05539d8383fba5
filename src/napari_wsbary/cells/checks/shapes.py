"""The objects of a sketch's labels: their sizes, shapes and edges."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from napari_wsbary.imaging.masks import border_of

_REACH = 2  # Bins from an outline to where its two sides are sampled.


class Edges(NamedTuple):
    """Each side of a bin at which an object ends. Bins are given by their flat index."""

    label: np.ndarray
    is_shared: np.ndarray
    """Whether another object begins there."""
    at: np.ndarray
    inside: np.ndarray
    outside: np.ndarray


@dataclass(frozen=True)
class Shapes:
    """Its arrays have an entry for each object, and `labels` numbers the objects from 1."""

    labels: np.ndarray
    areas: np.ndarray
    centres: np.ndarray
    fullness: np.ndarray
    """The area over that of the ellipse with the same moments. Lumps and arms lower it."""
    is_cut: np.ndarray
    edges: Edges
    bins: np.ndarray
    """The flat index of each bin that lies in an object. `owners` has that object's index."""
    owners: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray) -> Self:
        bins = np.flatnonzero(labels > 0)
        counts = np.bincount(labels.take(bins), minlength=1)
        owners = np.cumsum(counts > 0).take(labels.take(bins)) - 1
        labels = np.zeros_like(labels)
        labels.put(bins, owners + 1)
        areas = counts[counts > 0].astype(float)
        rows, columns = np.unravel_index(bins, labels.shape)
        y, x, yy, xx, xy = (
            np.bincount(owners, values, len(areas)) / areas
            for values in (rows, columns, rows**2, columns**2, rows * columns)
        )
        determinant = (yy - y**2 + 1 / 12) * (xx - x**2 + 1 / 12) - (xy - x * y) ** 2
        fullness = areas / (4 * np.pi * np.sqrt(determinant))
        is_cut = np.isin(np.arange(len(areas)) + 1, border_of(labels))
        centres = np.column_stack([y, x])
        return cls(labels, areas, centres, fullness, is_cut, _edges(labels), bins, owners)

    def __len__(self) -> int:
        return len(self.areas)

    @property
    def width(self) -> float:
        """That of a disc with the median area."""
        return float(2 * np.sqrt(np.median(self.areas) / np.pi)) if len(self) else 0.0

    def means(self, image: np.ndarray) -> np.ndarray:
        sums = np.bincount(self.owners, image.take(self.bins), len(self))
        return np.asarray(sums / self.areas)

    def means_on_edges(self, values: np.ndarray, where: np.ndarray) -> np.ndarray:
        """Each object's mean of `values`, which belong to the edges. NaN if it has none `where`."""
        owners = self.edges.label[where] - 1
        counts = np.bincount(owners, minlength=len(self))
        sums = np.bincount(owners, values[where], len(self))
        return np.asarray(sums / np.where(counts > 0, counts, np.nan))


def _edges(labels: np.ndarray) -> Edges:
    height, width = labels.shape
    flat, parts = labels.ravel(), []
    for down, across in (1, 0), (0, 1):
        is_edge = labels[down:, across:] != labels[: height - down, : width - across]
        rows, columns = np.divmod(np.flatnonzero(is_edge), width - across)
        line = [
            (rows + down * k).clip(0, height - 1) * width
            + (columns + across * k).clip(0, width - 1)
            for k in (-_REACH, 0, 1, 1 + _REACH)
        ]
        for inside, at, beyond, outside in line, line[::-1]:
            part = np.stack([flat[at], flat[beyond], at, inside, outside])
            parts.append(part[:, flat[at] > 0])
    label, neighbour, at, inside, outside = np.concatenate(parts, axis=1)
    return Edges(label, neighbour > 0, at, inside, outside)
