"""All that linking knows of a movie's cells or nuclei: where they are, and how large."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.cells.field import Label
from napari_wsbary.cells.regions import Regions
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.imaging.masks import places_of


@dataclass(frozen=True, eq=False)
class Objects:
    """A row for each object in each frame, in the order of the frames."""

    frames: np.ndarray
    labels: tuple[Label, ...]
    centres: np.ndarray
    """(objects, axes), in the world."""
    sizes: np.ndarray
    """Areas or volumes, in the world."""
    are_cut: np.ndarray
    """By the image's border."""

    @classmethod
    def of(cls, regions: Regions, frame: int, to_unit: float) -> Self:
        """The regions of one frame. Their lengths are multiplied by `to_unit`."""
        grid = regions.occupied.grid.scaled(to_unit)
        middles = np.zeros((len(regions.objects), len(grid.shape)))
        pixel_counts = np.ones(len(regions.objects))
        for row, region in enumerate(regions.objects):
            checkpoint()
            mask, block_grid = region.inside.cropped(region.box).load()
            middles[row] = [(part.start + part.stop - 1) / 2 for part in region.box]
            places = places_of(mask > 0)
            if len(places):
                middle = block_grid.to_world(places.mean(axis=0))
                middles[row] = region.inside.grid.to_indices(middle)
                pixels_a_block = block_grid.pixel_volume / region.inside.grid.pixel_volume
                pixel_counts[row] = len(places) * pixels_a_block
        return cls(
            np.full(len(middles), frame),
            tuple(region.label for region in regions.objects),
            grid.to_world(middles),
            pixel_counts * grid.pixel_volume,
            np.array([region.cut_by_border for region in regions.objects], bool),
        )

    @classmethod
    def joined(cls, frames: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([objects.frames for objects in frames]),
            tuple(label for objects in frames for label in objects.labels),
            np.concatenate([objects.centres for objects in frames]),
            np.concatenate([objects.sizes for objects in frames]),
            np.concatenate([objects.are_cut for objects in frames]),
        )

    def __len__(self) -> int:
        return len(self.frames)

    def moved_to(self, centres: np.ndarray) -> Self:
        return replace(self, centres=centres)

    @cached_property
    def by_frame(self) -> list[np.ndarray]:
        """The rows of each frame that has any."""
        if not len(self):
            return []
        return np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.frames)) + 1)

    @cached_property
    def steps(self) -> np.ndarray:
        """For each object, the index of its frame in `by_frame`."""
        return np.unique(self.frames, return_inverse=True)[1]

    @cached_property
    def diameter(self) -> float:
        """That of a usual object. Debris may outnumber the cells, but does not outweigh them."""
        sizes = np.sort(self.sizes)
        median = sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)]
        return float(widths_of(median, self.centres.shape[1]))

    @cached_property
    def spacing(self) -> float:
        """The median distance to the nearest neighbour. It is infinite if most are alone."""
        distances = [
            KDTree(self.centres[rows]).query(self.centres[rows], [2])[0] for rows in self.by_frame
        ]
        return float(np.quantile(np.concatenate(distances), 0.5, method="lower"))


def widths_of(sizes: np.ndarray, ndim: int) -> np.ndarray:
    """The diameters of discs or balls of these sizes."""
    unit_ball = np.pi if ndim == 2 else 4 / 3 * np.pi
    return np.asarray(2 * (sizes / unit_ball) ** (1 / ndim))
