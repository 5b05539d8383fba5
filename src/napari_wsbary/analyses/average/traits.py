"""The traits of a barycenter's inputs, from their samples."""

from typing import Any

import numpy as np

from napari_wsbary.analyses.shapes import elongations, hull_of
from napari_wsbary.analyses.traits import Traits, patches_of

_PATCHES = 256
_WHAT = {
    "outline": "the outlines",
    "filaments": "the filaments",
    "intensity": "the distributions of intensity",
}


def clouds_of(result: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each input's partners, gathered into a few patches; and the patches' weights."""
    patch_of, means = patches_of(result.points, result.weights, _PATCHES)
    return np.array([means @ own for own in result.partners]), np.bincount(patch_of, result.weights)


def traits_of(result: Any) -> Traits:
    import pandas as pd

    (clouds, weights), infos, ndim = clouds_of(result), result.infos, result.points.shape[1]
    stretch = np.abs(np.linalg.det(result.transforms)) ** (1 / ndim)
    hulls, girths = np.transpose(
        [hull_of(own / s) for own, s in zip(result.partners, stretch, strict=True)]
    )
    totals = np.array([info.total_intensity for info in infos])
    modes = {info.options.get("mode") for info in infos}
    what = _WHAT.get(str(modes.pop()), "the points") if len(modes) == 1 else "the inputs"
    numbers = {"size": result.sizes, "elongation": elongations(clouds, weights)}
    if all(info.mask_size for info in infos):
        what, areas = "the outlines", np.array([info.mask_size for info in infos])
        # The hull of pixel centres lacks half a pixel all round.
        pixels = np.array([np.mean(info.pixel_size or 0) * info.from_pixels for info in infos])
        numbers |= {"area": areas, "solidity": areas / (hulls + girths * pixels / 2 + pixels**ndim)}
    elif what in ("the outlines", "the filaments") and ndim == 2:
        lengths = np.array([info.line_length for info in infos], float)
        numbers |= {
            "perimeter" if what == "the outlines" else "total length": lengths,
            "convexity": girths / lengths,
            "hull area": hulls,
        }
    else:
        numbers |= {"total_intensity": totals, "hull area": hulls}
    ratios = {"size", "area", "perimeter", "total length", "hull area", "total_intensity"}
    return Traits(what, clouds, weights, pd.DataFrame(numbers), frozenset(ratios), {})
