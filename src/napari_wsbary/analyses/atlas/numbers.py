"""The numbers of one cell, measured on its own pixels. docs/atlas.md defines them."""

import math
from collections.abc import Sequence

import numpy as np
from skimage.measure import perimeter

from napari_wsbary.analyses.atlas.direction import bright_pointers, in_plane, offsets_of, pointer
from napari_wsbary.analyses.atlas.patches import Depths
from napari_wsbary.cells.cell import Cutout
from napari_wsbary.imaging.masks import pixels_in_hull


def measure_cell(
    cell: Cutout, depths: Depths, channels: Sequence[str], band: float
) -> dict[str, float]:
    """`band` is the width of the rim inside the membrane, and of the ring round the nucleus."""
    offsets = offsets_of(cell, cell.places)
    radius = equal_radius(cell.size, cell.mask.ndim)
    row = _shape(cell, offsets)
    cytoplasm = np.ones(len(offsets), bool) if cell.nucleus is None else ~cell.nucleus[cell.mask]
    band *= 1 + 1e-9
    parts = {"membrane enrichment": cytoplasm & (depths.cell[cell.mask] <= band)}
    if cell.nucleus is not None and depths.away is not None:
        shift = offsets_of(cell, cell.hub)
        row["nucleus area"] = cell.nucleus.sum() * cell.grid.pixel_volume
        row["nucleus offset"] = float(np.linalg.norm(shift))
        row["nucleus direction"] = _degrees(complex(in_plane(shift)))
        ring = cytoplasm & (depths.away[cell.mask] <= band)
        parts = {"nucleus/cytoplasm": ~cytoplasm, **parts, "perinuclear enrichment": ring}
    values = _values(cell)
    masses, around = np.maximum(values, 0), values.compress(cytoplasm, axis=1).mean(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):  # What has no pixels or no signal is NaN.
        pulls = np.einsum("ck,kd->cd", masses, offsets) / masses.sum(axis=1, keepdims=True)
        around[around <= 0] = np.nan
        ratios = {
            part: values.compress(inside, axis=1).sum(axis=1) / inside.sum() / around
            for part, inside in parts.items()
        }
    means, arrows, brightest = values.mean(axis=1), in_plane(pulls), bright_pointers(cell)
    for k, name in enumerate(channels):
        is_fibrous, is_stain = k == len(cell.pixels) + len(cell.spots), k < len(cell.pixels)
        own = {"length/area" if is_fibrous else "mean": means[k]}
        if is_fibrous:
            own |= _directions(cell, row["orientation"])
        elif not is_stain:
            own["count"] = len(cell.spots[k - len(cell.pixels)])
        own |= {part: ratio[k] for part, ratio in ratios.items()}
        if not is_fibrous:
            own["polarity"] = math.hypot(*pulls[k]) / radius
            own["direction"] = _degrees(arrows[k], 1e-9 * radius)
        if not is_fibrous and cell.nucleus is not None:
            own["direction from nucleus"] = _degrees(brightest[k] if is_stain else pointer(cell, k))
        if is_stain:
            own["background"] = cell.backgrounds[k]
        row |= {f"{name} {key}": value for key, value in own.items()}
    return row


def equal_radius(size: float, ndim: int) -> float:
    """Of the disc or the ball of this size."""
    return float((size / (np.pi if ndim == 2 else 4 / 3 * np.pi)) ** (1 / ndim))


def _shape(cell: Cutout, offsets: np.ndarray) -> dict[str, float]:
    """As scikit-image's regionprops has them. Length and width are those in the dish's plane."""
    ndim, voxel = cell.mask.ndim, cell.grid.pixel_size
    plane = offsets[:, -2:]
    variances = np.linalg.eigvalsh(plane.T @ plane / len(plane)).clip(0)
    width, length = 2 * np.sqrt((ndim + 2) * variances[[0, -1]])
    flat = np.ptp(cell.places, axis=0).min() == 0
    # A hull needs a volume, so one of a single slice is taken in that slice.
    solid = np.squeeze(cell.mask[(slice(1, -1),) * ndim]) if flat else cell.mask
    row = {
        "area": cell.size,
        "length": length,
        "width": width,
        "elongation": length / width if width else np.nan,
        "solidity": len(offsets) / pixels_in_hull(solid) if solid.ndim > 1 else 1.0,
    }
    if ndim == 2 and np.isclose(voxel[0], voxel[1], atol=0):
        row["perimeter"] = perimeter(cell.mask) * voxel[0]
        row["circularity"] = (
            4 * np.pi * cell.size / row["perimeter"] ** 2 if row["perimeter"] else np.nan
        )
    if ndim == 3:
        row["height"] = np.ptp(offsets[:, 0]) + voxel[0]
    return row | {"orientation": _degrees((in_plane(offsets) ** 2).sum()) / 2}


def _directions(cell: Cutout, long_axis: float) -> dict[str, float]:
    """Of its filaments."""
    assert cell.fibres is not None
    places, _, axial = cell.fibres
    outwards = np.exp(1j * np.angle(in_plane(offsets_of(cell, places))))
    total = np.abs(axial).sum()
    return {
        "order": abs(axial.sum()) / total if total else np.nan,
        "angle": _degrees(axial.sum() * np.exp(-2j * np.radians(long_axis))) / 2,
        "tilt": _degrees((axial / outwards**2).sum()) / 2,
    }


def _values(cell: Cutout) -> np.ndarray:
    """Each channel's pixels, and then each kind of spots and the filaments as a density."""
    rows = [cell.pixels]
    for places, amounts in cell.deposits:
        sums = np.zeros(cell.mask.shape)
        np.add.at(sums, tuple(np.floor(places + 0.5).astype(int).T), amounts)
        rows.append(sums[cell.mask] / cell.grid.pixel_volume)
    return np.vstack(rows)


def _degrees(arrow: complex, least: float = 0.0) -> float:
    return math.degrees(math.atan2(arrow.imag, arrow.real)) if abs(arrow) > least else np.nan
