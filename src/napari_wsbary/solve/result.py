"""The result of a run."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.core.measure import Info, centroid, read_only
from napari_wsbary.core.units import unit_label
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.solve.solution import match_costs
from napari_wsbary.stats.outliers import find_outliers

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Average:
    """Weighted points, with what it takes to draw them like the inputs. A preview is no more."""

    points: np.ndarray
    weights: np.ndarray
    unit: str | None
    infos: tuple[Info, ...]
    input_weights: np.ndarray
    settings: SolveSettings

    def __post_init__(self) -> None:
        for part in fields(self):
            if isinstance(value := getattr(self, part.name), np.ndarray):
                read_only(value)


@dataclass(frozen=True, eq=False, repr=False)
class Barycenter(Average):
    """The average of N inputs, as K weighted points. It cannot be changed.

    Attributes
    ----------
    points, weights : (K, d) and (K,) arrays
        The average, in world coordinates and `unit`.
    partners : (N, K, d) array
        The place in each aligned input that each point is matched to.
    repeat : (K,) array
        The repeat that each point belongs to.
    transforms : (N, d + 1, d + 1) array
        The affine map that aligned each input.
    names, infos, input_weights, sizes
        For each input: its name, its ``info``, its weight and its root mean square radius.
    settings
        The run's settings, with the automatic ones resolved.
    converged : bool
        Whether the solver did all that `detail` asks for.
    notes : tuple of str
        Automatic choices, and anything else that the user should know.
    warnings : tuple of str
        Those of the notes that call for attention.
    """

    partners: np.ndarray
    repeat: np.ndarray
    transforms: np.ndarray
    names: tuple[str, ...]
    sizes: np.ndarray
    converged: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    version: str
    _finders: tuple[Any, ...] = field(default=(), kw_only=True)

    @cached_property
    def _costs(self) -> np.ndarray:
        return match_costs(self.points, self.weights, self.partners, self.settings.p)

    @cached_property
    def _outliers(self) -> np.ndarray:
        stretch = np.abs(np.linalg.det(self.transforms)) ** (1 / self.points.shape[1])
        return find_outliers(self.partners, self.weights, self.sizes * stretch)

    @property
    def frechet(self) -> float:
        """The weighted mean of ``|point - partner|^p``: F on the samples."""
        return float((self.input_weights * self._costs).sum())

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each input. Lengths are in `unit`."""
        import pandas as pd

        def column(name: str, dtype: Any = object) -> pd.Series:
            return pd.Series([getattr(info, name) for info in self.infos], dtype=dtype)

        tags = {
            tag: [info.features.get(tag) for info in self.infos] for tag in ("group", "replicate")
        }
        return pd.DataFrame(
            {
                "name": self.names,
                "source": column("source"),
                "label": column("label"),
                "frame": column("frame", "Int64"),
                "weight": self.input_weights,
                "distance": self._costs ** (1 / self.settings.p),
                "shape_distance": self._shape_costs ** (1 / self.settings.p),
                "outlier": self._outliers,
                "size": self.sizes,
                "total_intensity": column("total_intensity", float),
                "background": column("background", float),
                "share_kept": column("share_kept", float),
                "cut_by_border": column("cut_by_border", bool),
                **{
                    tag: pd.Series(own, dtype=object)
                    for tag, own in tags.items()
                    if any(v is not None for v in own)
                },
            }
        )

    @cached_property
    def _shape_costs(self) -> np.ndarray:
        centred = self.points - centroid(self.points, self.weights)
        own = (partner - centroid(partner, self.weights) for partner in self.partners)
        return np.concatenate(
            [match_costs(centred, self.weights, one[None], self.settings.p) for one in own]
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_finders": ()}  # Weak references cannot be pickled.

    def __repr__(self) -> str:
        inputs, count, ndim = self.partners.shape
        typical = self.frechet ** (1 / self.settings.p)
        return (
            f"<Barycenter of {inputs} inputs: {count:,} points in {ndim}D, "
            f"typical distance {typical:.3g} {unit_label(self.unit)}>"
        )
