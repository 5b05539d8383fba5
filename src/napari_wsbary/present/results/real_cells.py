"""Real cells beside a mean map, which hides spots and whatever only some cells do."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.cells.texture import GRANULARITY, is_punctate
from napari_wsbary.present.sheet import Panel, Strip
from napari_wsbary.present.wording import listed
from napari_wsbary.rendering.palette import Key

PUNCTATE = (
    "This signal is punctate: it has fine grains, such as spots, which lie elsewhere in each cell "
    "and so vanish from a mean map."
)
SPOTS_ARE_HIDDEN = "punctate, which a mean map hides"
_CELLS_IN_A_STRIP, _MOST_OF_A_GROUP = 6, 3
_UNCLIPPED = 0.995  # The share of the pixels that lie within the colour scale.
_OWN_MEAN = "times the cell's mean"


def granularities(atlas: Atlas, channel: str) -> np.ndarray:
    """Of each cell. They are NaN if the channel is no stain, or the atlas was saved without."""
    column = atlas.cell_table.find(GRANULARITY, channel)
    return np.full(len(atlas.names), np.nan) if column is None else atlas.cell_table.numbers[column]


def is_punctate_in_any(groups: Sequence[Atlas], channel: str) -> bool:
    return any(is_punctate(granularities(atlas, channel)) for atlas in groups)


def about_typical_grain(lacking: Sequence[str]) -> str:
    """How the cells were chosen. `lacking` are the titles of the groups that have none to show."""
    text = "These real cells are nearest to their group's median granularity and length."
    if lacking:
        text += f" No cell of {listed(lacking)} has a granularity, so none is shown."
    return text


def cells_of_each(kinds: int) -> int:
    """How many cells are shown of each of this many groups."""
    return int(np.clip(_CELLS_IN_A_STRIP // kinds, 1, _MOST_OF_A_GROUP))


def typical_first(members: np.ndarray, values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Those of the `members` that have a value, from the nearest to the median value and length.

    The value counts twice. Length counts too, as the longest cell sets the scale of all.
    """
    members = members[~np.isnan(values[members])]
    oddness = 2 * _from_the_median(values[members]) + _from_the_median(lengths[members])
    return np.asarray(members[np.argsort(oddness, kind="stable")])


def cells_strip(
    cells: Sequence[Panel], key: Key, legend: str, *, unit: str | None = None, is_3d: bool = False
) -> Strip:
    """One channel of the `cells` on one scale: of this `unit`, or else of each cell's own mean."""
    if unit is None:
        cells = [_over_its_mean(cell) for cell in cells]
        legend += " Each is divided by its own mean, and all share one colour scale."
    else:
        legend += " All share one colour scale."
    if is_3d:
        legend += " They are maximum projections."
    pixels = np.concatenate([cell.image.data.ravel() for cell in cells])
    limit = float(f"{np.nanquantile(pixels, _UNCLIPPED):.2g}")
    return Strip(
        f"{key.name}, real cells",
        legend,
        cells,
        unit or _OWN_MEAN,
        "channel",
        [key],
        limit=limit if limit > 0 else None,
        may_zoom=True,
    )


def _from_the_median(values: np.ndarray) -> np.ndarray:
    """In ranks, so that an infinite ratio has a place too."""
    ranks = np.argsort(np.argsort(values, kind="stable"))
    return np.asarray(np.abs(ranks - (len(values) - 1) / 2))


def _over_its_mean(cell: Panel) -> Panel:
    mean = np.nanmean(cell.image.data)
    if not mean > 0:
        return cell
    return replace(cell, image=replace(cell.image, data=cell.image.data / mean))
