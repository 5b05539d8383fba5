"""The numbers of a barycenter's inputs, from their samples and their records."""

from collections.abc import Iterable, Sequence

import numpy as np

from napari_wsbary.analyses.shapes import hull_of
from napari_wsbary.cells.columns import Column
from napari_wsbary.core.info import Info

_WORDS = {
    "outline": "the outlines",
    "filaments": "the filaments",
    "intensity": "the distributions of intensity",
}


def what_inputs_are(infos: Sequence[Info]) -> str:
    """What the inputs' points stand for, such as "the outlines"."""
    if all(info.mask_size for info in infos):
        return "the outlines"
    mode = _shared_mode(infos)
    return "the inputs" if mode is None else _WORDS.get(mode, "the points")


def numbers_of(
    infos: Sequence[Info],
    samples: Iterable[np.ndarray],
    sizes: np.ndarray,
    elongations: np.ndarray,
    ndim: int,
) -> dict[Column, np.ndarray]:
    """`samples` are the inputs' points, at their own size."""
    hulls, girths = np.transpose([hull_of(sample) for sample in samples])
    mode = _shared_mode(infos)
    numbers = {Column("size", "size", "length"): sizes, Column("elongation", "ratio"): elongations}
    if all(info.mask_size for info in infos):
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
    return numbers


def _shared_mode(infos: Sequence[Info]) -> str | None:
    """The mode in which all inputs were read, or None if they differ. It is empty for arrays."""
    modes = {str(info.options.get("mode", "")) for info in infos}
    return modes.pop() if len(modes) == 1 else None


def _pixel_width(info: Info) -> float:
    """It is 0 for what was not read from pixels."""
    return float(np.mean(info.pixel_size)) if info.from_pixels and info.pixel_size else 0.0
