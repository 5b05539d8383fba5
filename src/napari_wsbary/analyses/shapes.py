"""Plain numbers for the shapes of cells, from some evenly spread points of each."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from napari_wsbary.core.notes import Note
from napari_wsbary.core.streams import stream
from napari_wsbary.stats.clusters import classes_of

LEAST_GAP = 0.12  # Between classes of `shape_features`.
_LONG, _KEPT = 1.7, 0.45  # An elongation; the power of it that is left in a rounded average.
_FEWEST_FOR_CLASSES, _MOST_FOR_CLASSES = 16, 1000


def at_equal_size(clouds: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(cells, K, d) points, centred and scaled to their mean radius."""
    centred = clouds - np.einsum("k,ikd->id", weights, clouds)[:, None]
    radii = np.sqrt(np.einsum("k,ikd,ikd->i", weights, centred, centred))
    return np.asarray(
        centred * (radii.mean() / radii.clip(1e-9 * radii.max() + 1e-300))[:, None, None]
    )


def shape_features(clouds: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How long, three-cornered, four-cornered, spiky and flat each is, at any size and angle."""
    clouds = at_equal_size(clouds, weights)
    plane = clouds[..., -1] + 1j * clouds[..., -2]
    reach = np.abs(plane)
    powers = [(reach**k @ weights).clip(1e-300) for k in range(5)]
    corners = [np.abs(plane**k @ weights) / powers[k] / (k - 1) for k in (2, 3, 4)]
    features = [*corners, 2 * powers[1] / np.sqrt(powers[2])]
    if clouds.shape[2] == 3:
        height = clouds[..., 0] ** 2 @ weights
        features.append(np.sqrt(height / (height + powers[2])))
    return np.transpose(features)


def elongations(clouds: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Length over width, seen from above."""
    plane = at_equal_size(clouds, weights)[..., -2:]
    variances = np.linalg.eigvalsh(np.einsum("k,ikd,ike->ide", weights, plane, plane))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(
            variances[:, 0] > 1e-12 * variances[:, 1],
            np.sqrt(variances[:, 1] / variances[:, 0]),
            np.nan,
        )


def hull_of(points: np.ndarray) -> tuple[float, float]:
    """The convex hull's area and perimeter, or its volume and surface. NaN if it is flat."""
    try:
        hull = ConvexHull(points)
    except (QhullError, ValueError):
        return np.nan, np.nan
    return hull.volume, hull.area


def doubts_about(
    clouds: np.ndarray,
    weights: np.ndarray,
    average: np.ndarray,
    remedy: str = "Turn them, with align='axes'.",
) -> tuple[Note, ...]:
    """Reasons why the `average` of these may look like none of them."""
    notes, clouds = [], clouds[:: -(-len(clouds) // _MOST_FOR_CLASSES)]
    lengths = np.nan_to_num(elongations(np.array([average, *clouds]), weights), nan=np.inf)
    usual = np.median(lengths[1:])
    if len(clouds) > 2 and usual > _LONG and lengths[0] < usual**_KEPT:
        notes.append(
            "The cells are long and lie at all angles, so their average is rounder than they are. "
            + remedy
        )
    if len(clouds) >= _FEWEST_FOR_CLASSES:
        labels = classes_of(
            shape_features(clouds, weights), None, LEAST_GAP, stream(0, 0, "classes")
        )
        if labels.any():
            notes.append(
                f"The cells fall into {labels.max() + 1} classes of shape, so the average may be "
                "like "
                "none of them. See Classes, or wb.classes."
            )
    return tuple(map(Note, notes))
