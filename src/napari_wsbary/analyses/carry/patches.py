"""The points of an average, gathered into patches on which carried signals are tested."""

from dataclasses import dataclass

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.maps import Maps, patches_of
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.rendering.local_means import LocalMeans

_PATCHES = 2048


@dataclass(frozen=True, eq=False)
class PointPatches:
    """The `PatchTemplate` of a barycenter, which has one compartment."""

    centres: np.ndarray
    weights: np.ndarray
    patch_of: np.ndarray
    """For each point of the average."""
    local_means: LocalMeans

    @property
    def compartments(self) -> np.ndarray:
        return np.zeros(len(self.centres))

    def draw(self, values: np.ndarray) -> Rendering:
        rows = values.reshape(-1, values.shape[-1])
        pixels = [self.local_means.means(row[self.patch_of]) for row in rows]
        return self.local_means.image(np.reshape(pixels, (*values.shape[:-1], -1)))


def maps_on(
    average: Barycenter, channels: tuple[str, ...], values: np.ndarray, like: Rendering
) -> Maps[PointPatches]:
    """The maps of (channels, cells, points) `values`, which are drawn `like` this image."""
    patch_of, means = patches_of(average.points, average.weights, _PATCHES)
    template = PointPatches(
        means @ average.points,
        np.bincount(patch_of, average.weights),
        patch_of,
        LocalMeans(average, like.grid, like.smoothing),
    )
    patches = np.stack([(means @ signal.T).T for signal in values], axis=1, dtype=np.float32)
    return Maps(channels, patches, template)
