"""The numbers of one cell, measured on its own pixels. docs/atlas.md defines them."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage
from skimage.measure import perimeter
from skimage.morphology import convex_hull_image

from napari_wsbary.analyses.atlas.direction import in_plane, offsets_of, pointer
from napari_wsbary.reading.cutouts import Cutout


def measure_cell(cell: Cutout, channels: Sequence[str], band: float) -> dict[str, float]:
    """`band` is the width of the rim inside the membrane, and of the ring round the nucleus."""
    offsets, voxel = offsets_of(cell, np.argwhere(cell.mask)), cell.grid.pixel_size
    radius = equal_radius(cell.size, cell.mask.ndim)
    row = _shape(cell, offsets)
    cytoplasm = np.ones(len(offsets), bool) if cell.nucleus is None else ~cell.nucleus[cell.mask]
    band *= 1 + 1e-9
    parts = {"membrane enrichment": cytoplasm & (_distances(cell.mask, voxel, cell.mask) <= band)}
    if cell.nucleus is not None:
        shift = offsets[~cytoplasm].mean(axis=0)
        row["nucleus area"] = cell.nucleus.sum() * cell.grid.pixel_volume
        row["nucleus offset"] = float(np.linalg.norm(shift))
        row["nucleus direction"] = _degrees(complex(in_plane(shift)))
        ring = cytoplasm & (_distances(~cell.nucleus, voxel, cell.mask) <= band)
        parts = {"nucleus/cytoplasm": ~cytoplasm, **parts, "perinuclear enrichment": ring}
    for k, (name, values) in enumerate(zip(channels, _values(cell), strict=True)):
        is_fibrous = k == len(cell.pixels) + len(cell.spots)
        row[f"{name} {'length/area' if is_fibrous else 'mean'}"] = values.mean()
        if is_fibrous:
            row |= {
                f"{name} {key}": own for key, own in _directions(cell, row["orientation"]).items()
            }
        elif k >= len(cell.pixels):
            row[f"{name} count"] = len(cell.spots[k - len(cell.pixels)])
        around = values[cytoplasm].mean()
        for part, inside in parts.items():
            defined = around > 0 and inside.any()
            row[f"{name} {part}"] = values[inside].mean() / around if defined else np.nan
        if is_fibrous:
            continue
        mass = np.maximum(values, 0)
        pull = mass @ offsets / mass.sum() if mass.any() else np.full(offsets.shape[1], np.nan)
        row[f"{name} polarity"] = float(np.linalg.norm(pull)) / radius
        row[f"{name} direction"] = _degrees(complex(in_plane(pull)), 1e-9 * radius)
        if cell.nucleus is not None:
            row[f"{name} direction from nucleus"] = _degrees(pointer(cell, k))
        if k < len(cell.pixels):
            row[f"{name} background"] = cell.backgrounds[k]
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
    flat = min(part.stop - part.start for part in ndimage.find_objects(cell.mask.view("u1"))[0]) < 2
    # A hull needs a volume, so one of a single slice is taken in that slice.
    solid = np.squeeze(cell.mask[(slice(1, -1),) * ndim]) if flat else cell.mask
    row = {
        "area": cell.size,
        "length": length,
        "width": width,
        "elongation": length / width if width else np.nan,
        "solidity": solid.sum() / convex_hull_image(solid).sum() if solid.ndim > 1 else 1.0,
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


def _values(cell: Cutout) -> Iterator[np.ndarray]:
    """Each channel's pixels, and then each kind of spots and the filaments as a density."""
    yield from cell.pixels
    for places, amounts in cell.deposits:
        sums = np.zeros(cell.mask.shape)
        np.add.at(sums, tuple(np.floor(places + 0.5).astype(int).T), amounts)
        yield sums[cell.mask] / cell.grid.pixel_volume


def _distances(part: np.ndarray, voxel: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return np.asarray(ndimage.distance_transform_edt(part, voxel)[mask])


def _degrees(arrow: complex, least: float = 0.0) -> float:
    return float(np.degrees(np.angle(arrow))) if abs(arrow) > least else np.nan
