"""The pieces of work into which the reading of a source falls."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from napari_wsbary.core.grid import Grid
from napari_wsbary.core.measure import FrozenMap, Measure, amended, described
from napari_wsbary.formats.sources import Raster, ShapeSet, Source
from napari_wsbary.reading.layout import Layout
from napari_wsbary.reading.settings import ReadSettings


@dataclass(frozen=True)
class Skipped:
    """An input that was passed over. Those with the same reason are counted in one note."""

    name: str
    reason: str


Part: TypeAlias = Callable[[], "Measure | Skipped | list[Part]"]
"""Reads one measure, or finds the parts that it consists of."""


@dataclass(frozen=True)
class Job:
    """One source with all that says how to read it, narrowed down to one frame."""

    source: Source
    settings: ReadSettings
    layout: Layout
    mask: Source | None = None
    labels: Source | None = None
    frame: int | None = None
    position: int | None = None

    @property
    def by_object(self) -> bool:
        rois = isinstance(self.source, ShapeSet) and self.source.is_roi_set
        return rois or self.labels is not None or self.settings.splits("object")

    def name(self, label: object = None) -> str:
        parts = {"position": self.position, "frame": self.frame, "object": label}
        return ", ".join(
            [self.source.name, *(f"{k} {v}" for k, v in parts.items() if v is not None)]
        )

    def measure(
        self,
        points: np.ndarray,
        weights: np.ndarray | None,
        mode: str,
        *,
        region: Measure | None = None,
        notes: tuple[str, ...] = (),
        warnings: tuple[str, ...] = (),
        **info: Any,
    ) -> Measure:
        """The measure, with the record of how it was read."""
        name = self.name(info.get("label"))
        measure = Measure(points, weights, unit=self.layout.unit, name=name)
        options = asdict(self.settings) | {"mode": mode, "axes": self.layout.axes}
        for role, other in ("mask", self.mask), ("labels", self.labels):
            options[role] = other and (other.path or other.name)
        del options["exclude"]
        info.setdefault("pixel_size", tuple(self.layout.pixel_size.tolist()))
        info["scene"] = replace(self, frame=None).name()
        info["from_pixels"] = isinstance(self.source, Raster)
        info["features"] = FrozenMap(info.get("features"))
        source = self.source.path or self.source.name
        measure = described(
            measure, source=source, frame=self.frame, options=FrozenMap(options), **info
        )
        noted = measure.info.noting(*self.layout.notes, *notes)
        noted = noted.noting(*self.layout.warnings, *warnings, warn=True)
        return amended(measure, info=noted, region=region)

    def flattened(self) -> "Job":
        """The job once its stack has been projected."""
        return replace(self, layout=replace(self.layout, affine=self.layout.affine[1:, 1:]))


def weighted_pixels(mass: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The world positions and masses of the pixels that have any."""
    filled = np.flatnonzero(mass > 0)
    indices = np.array(np.unravel_index(filled, mass.shape), float)
    return grid.to_world(indices.T), mass.ravel()[filled]
