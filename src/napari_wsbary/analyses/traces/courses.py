"""One number of every track in every frame, and the scale on which its changes are judged."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.traces.choosing import traceable
from napari_wsbary.cells.columns import Column
from napari_wsbary.stats.responses import Excursions, excursions_of, mean_of_known

_LEAST_SHARE = 0.01  # Of the usual value. Below it, a logarithm would be mostly noise.
_ROUNDING = 1e-9  # Of the largest value.


@dataclass(frozen=True, eq=False)
class Courses:
    column: Column
    values: np.ndarray
    """(tracks, frames), as the atlas's table has them."""
    movies: np.ndarray
    """The number of each track's movie."""

    @classmethod
    def of(cls, atlas: Atlas, measure: str) -> Self:
        assert atlas.tracks is not None
        table, column = atlas.cell_table, traceable(atlas)[measure]
        is_measured = measure in table.columns
        values = table.numbers[column] if is_measured else table.feature_numbers(measure)
        is_known = np.isfinite(values)
        if column.is_of_compartments:  # Of a blank channel, it would be noise over noise.
            is_known &= atlas.maps.has_signal[:, atlas.channels.index(str(column.channel))]
        values = np.where(is_known, values, np.nan)
        return cls(column, atlas.tracks.laid_out(values), atlas.tracks.movies)

    @cached_property
    def is_by_factor(self) -> bool:
        """Whether it changes by a factor, as sizes, amounts and folds do."""
        if self.column.kind not in ("size", "amount") and not self.column.is_fold:
            return False
        known = self.values[np.isfinite(self.values)]
        return bool(len(known)) and bool(np.median(known) > 0)

    @cached_property
    def continuous(self) -> np.ndarray:
        """The `values`, with angles that go on counting as they pass a whole turn."""
        if not self.column.period:
            return self.values
        unwrapped = self.values.copy()
        for track in unwrapped:
            is_known = np.isfinite(track)
            track[is_known] = np.unwrap(track[is_known], period=self.column.period)
        return unwrapped

    @cached_property
    def levelled(self) -> np.ndarray:
        """On the scale on which high and low values are equally noisy."""
        if not self.is_by_factor:
            return self.continuous
        return np.asarray(np.log(self.values.clip(_LEAST_SHARE * np.nanmedian(self.values))))

    def levelled_change(self, least_change: float) -> float:
        """On that scale: a change by this share of the baseline, or else by this much."""
        change = float(np.log1p(least_change)) if self.is_by_factor else least_change
        return max(change, _ROUNDING * float(np.nan_to_num(np.abs(self.levelled)).max()))

    def deviations(self, steps: np.ndarray) -> np.ndarray:
        """On that scale, from each track's mean over these columns."""
        return np.asarray(self.levelled - mean_of_known(self.levelled[:, steps], axis=1)[:, None])

    def excursions(self, steps: np.ndarray, first_after: int, least_change: float) -> Excursions:
        by_movie = [np.flatnonzero(self.movies == movie) for movie in np.unique(self.movies)]
        least = self.levelled_change(least_change)
        return excursions_of(self.deviations(steps), steps, first_after, least, by_movie)

    def baselines(self, steps: np.ndarray) -> np.ndarray:
        """Each track's mean over these columns."""
        return mean_of_known(self.continuous[:, steps], axis=1)

    def differences(self, steps: np.ndarray) -> np.ndarray:
        return np.asarray(self.continuous - self.baselines(steps)[:, None])

    def ratios(self, steps: np.ndarray) -> np.ndarray:
        """A track whose baseline is not above 0 has none."""
        baselines = self.baselines(steps)
        return np.asarray(self.values / np.where(baselines > 0, baselines, np.nan)[:, None])
