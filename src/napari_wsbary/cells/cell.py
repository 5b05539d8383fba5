"""One cell, cut out of its field. It holds its own pixels, so the field can be forgotten."""

from dataclasses import dataclass

import numpy as np

from napari_wsbary.cells.depths import Depths
from napari_wsbary.cells.fibres import Fibres
from napari_wsbary.cells.field import Field
from napari_wsbary.core.frozen import cached_without_lock
from napari_wsbary.core.graph import Filaments
from napari_wsbary.core.grid import Box, Grid
from napari_wsbary.core.info import Info
from napari_wsbary.dataset.dataset import place_of
from napari_wsbary.imaging.masks import places_of


@dataclass(frozen=True)
class Cell:
    """Its arrays lie on its `grid`, which is a box round it."""

    info: Info
    grid: Grid
    mask: np.ndarray
    """Where a large box was read in blocks, it holds the share of each that the cell fills."""
    images: tuple[np.ndarray, ...]
    """Each channel, as it was read."""
    backgrounds: np.ndarray
    nucleus: np.ndarray | None = None
    trimmed: bool = False
    """Whether its nucleus poked out, and was cut back to it."""
    spots: tuple[np.ndarray, ...] = ()
    """For each kind, the indices of those in the cell."""
    landmark: np.ndarray | None = None
    filaments: Filaments | None = None
    whole_nucleus: "Cell | None" = None
    """Its nucleus as if it had no outline: not cut back to it, and with a background of its own."""
    ring: "Cell | None" = None
    """What lies just outside the `whole_nucleus`, in the cell or not."""
    touching: float = np.nan
    """The share of its edge that touches other cells."""
    blank: tuple[int, ...] = ()
    """The channels that were not recorded in its field, but filled in."""

    @cached_without_lock
    def fibres(self) -> Fibres | None:
        return None if self.filaments is None else Fibres.of(self.filaments.graph, self.grid)

    @cached_without_lock
    def pixels(self) -> np.ndarray:
        """(channels, pixels of the mask), less the `backgrounds`."""
        values = np.array([image[self.mask] for image in self.images], float)
        return values.reshape(len(self.images), len(self.places)) - self.backgrounds[:, None]

    @cached_without_lock
    def places(self) -> np.ndarray:
        """The indices of the mask's pixels."""
        return places_of(self.mask)

    @cached_without_lock
    def signals(self) -> np.ndarray:
        """The `pixels`, and below them a row for each of the `deposits`, as a density."""
        rows = [self.pixels]
        for places, amounts in self.deposits:
            sums = np.zeros(self.mask.shape)
            np.add.at(sums, tuple(np.floor(places + 0.5).astype(int).T), amounts)
            rows.append(sums[self.mask] / self.grid.pixel_volume)
        return np.vstack(rows)

    @cached_without_lock
    def offsets(self) -> np.ndarray:
        """Those of the mask's pixels, as `offsets_of` gives them."""
        return self.offsets_of(self.places)

    def offsets_of(self, indices: np.ndarray) -> np.ndarray:
        """The offsets of these places from the cell's centre, in the world."""
        return np.asarray(self.grid.affine[:-1, :-1] @ (indices - self.centre).T).T

    @cached_without_lock
    def centre(self) -> np.ndarray:
        return np.asarray(self.places.mean(axis=0))

    @cached_without_lock
    def hub(self) -> np.ndarray:
        """The middle of the nucleus, or else of the cell."""
        if self.nucleus is None:
            return self.centre
        return np.asarray(places_of(self.nucleus).mean(axis=0))

    @cached_without_lock
    def depths(self) -> Depths:
        return Depths.of(self.mask, self.nucleus, self.grid.pixel_size)

    @property
    def size(self) -> float:
        return len(self.places) * self.grid.pixel_volume

    @property
    def outlines(self) -> tuple[np.ndarray, ...]:
        """The cell's mask, and the nucleus's if it has one."""
        return (self.mask,) if self.nucleus is None else (self.mask, self.nucleus)

    @property
    def deposits(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """What becomes a density, as places and amounts: each kind of spots, and the filaments."""
        deposits = [(places, np.ones(len(places))) for places in self.spots]
        if self.fibres is not None:
            deposits.append((self.fibres.places, self.fibres.lengths))
        return deposits


def cell_in_box(
    field: Field, info: Info, box: Box, mask: np.ndarray | None, backgrounds: np.ndarray
) -> Cell:
    """The field's channels in a box, which is read in blocks if it is large.

    With no `mask`, all of the box counts.
    """
    loaded = [channel.cropped(box).load() for channel in field.channels.values()]
    images, grid = tuple(image for image, _ in loaded), loaded[0][1]
    if mask is None:
        mask = np.broadcast_to(True, grid.shape)
    return Cell(info, grid, mask, images, backgrounds)


def estimated_backgrounds(field: Field, info: Info, box: Box) -> np.ndarray | None:
    """Each channel's level near the labelled cell in `box`, or None if nothing tells it."""
    recorded = field.row.backgrounds.get(place_of(info.cell))
    if recorded is not None:
        return np.array([recorded])
    if field.surroundings is None:
        return None
    levels = field.surroundings.levels_near(box, field.settings.invert)
    if field.ground is not None and field.ground.serves_cells:
        darkest = field.ground.levels_near(box)
        return np.where(np.isnan(darkest), levels, darkest)
    return levels
