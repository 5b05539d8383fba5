"""The traits of a barycenter's inputs, from their samples."""

from collections.abc import Sequence

import numpy as np

from napari_wsbary.analyses.shapes import elongations, hull_of
from napari_wsbary.analyses.traits import Traits, patches_of
from napari_wsbary.cells.columns import Column
from napari_wsbary.cells.table import CellTable
from napari_wsbary.core.info import Info

_PATCHES = 256
_WHAT = {
    "outline": "the outlines",
    "filaments": "the filaments",
    "intensity": "the distributions of intensity",
}


def traits_of(
    table: CellTable,
    points: np.ndarray,
    weights: np.ndarray,
    partners: np.ndarray,
    transforms: np.ndarray,
    sizes: np.ndarray,
) -> Traits:
    """The arguments are the attributes of a `Barycenter` that have their names."""
    infos, ndim = table.infos, points.shape[1]
    patch_of, means = patches_of(points, weights, _PATCHES)
    clouds = np.array([means @ sample for sample in partners])
    cloud_weights = np.bincount(patch_of, weights)
    stretches = np.abs(np.linalg.det(transforms)) ** (1 / ndim)
    samples = zip(partners, stretches, strict=True)
    hulls, girths = np.transpose([hull_of(sample / stretch) for sample, stretch in samples])

    mode = _shared_mode(infos)
    what = "the inputs" if mode is None else _WHAT.get(mode, "the points")
    numbers = {
        Column("size", "size", "length"): sizes,
        Column("elongation", "ratio"): elongations(clouds, cloud_weights),
    }
    if all(info.mask_size for info in infos):
        what = "the outlines"
        areas = np.array([info.mask_size for info in infos])
        pixels = np.array([_pixel_width(info) for info in infos])
        # The hull of pixel centres lacks half a pixel all round.
        whole_hulls = hulls + girths * pixels / 2 + pixels**ndim
        numbers[Column("area", "size", "volume")] = areas
        numbers[Column("solidity", "ratio")] = areas / whole_hulls
    elif mode in ("outline", "filaments") and ndim == 2:
        lengths = np.array([info.line_length for info in infos], float)
        quantity = "perimeter" if mode == "outline" else "total length"
        numbers[Column(quantity, "size", "length")] = lengths
        numbers[Column("convexity", "ratio")] = girths / lengths
        numbers[Column("area", "size", "volume", compartment="hull")] = hulls
    else:
        totals = np.array([info.total_intensity for info in infos])
        numbers[Column("total_intensity", "amount", "intensity")] = totals
        numbers[Column("area", "size", "volume", compartment="hull")] = hulls
    backgrounds = np.array([info.background for info in infos], float)
    numbers[Column("background", "record", "intensity")] = backgrounds
    return Traits(what, clouds, cloud_weights, table.with_numbers(numbers))


def _shared_mode(infos: Sequence[Info]) -> str | None:
    """The mode in which all inputs were read, or None if they differ. It is empty for arrays."""
    modes = {str(info.options.get("mode", "")) for info in infos}
    return modes.pop() if len(modes) == 1 else None


def _pixel_width(info: Info) -> float:
    """It is 0 for what was not read from pixels."""
    return float(np.mean(info.pixel_size)) if info.from_pixels and info.pixel_size else 0.0
