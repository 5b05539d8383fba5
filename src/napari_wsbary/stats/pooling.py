"""A contrast between wells, with a noise that the wells of all groups help to estimate.

For two groups of like size this is the paired t-test, or Student's. Further groups lend their
residuals, as in an analysis of variance. Since a treatment can make its own wells vary more, the
noise is never less than the contrast's own groups give, and has at most twice their freedom.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.moments import Sample, rounding_floor
from napari_wsbary.stats.wells import WellMeans, Wells

USUAL_CELLS = 50  # In a well.
MOST_FREEDOM = 100
"""Of a rotation. More would find next to nothing more, and its cost grows with the cube."""
LEAST_SPREAD = 0.1
"""Of a column, over the mean of its row. A nearly empty patch would else outscore any finding."""


class Change(NamedTuple):
    """A contrast of one measure. Its variances are of each column, or summed over the row."""

    difference: np.ndarray
    noise: np.ndarray
    """The variance of the difference."""
    freedom: int
    """Of the noise. It is 0 if the measure cannot be tested."""
    sampling: np.ndarray
    """The part of that variance that the sampling of cells is expected to give."""
    spread: np.ndarray
    """The same, as if no well had more than the usual cells. It says how much the cells vary."""
    varies: np.ndarray
    """Whether the wells differ by more than rounding."""
    residuals: np.ndarray
    """(the pool's freedom, columns): they say which columns vary together."""


class Pool:
    """The wells that tell the noise of one contrast over replicates."""

    def __init__(self, wells: Wells, contrast: Contrast, rng: np.random.Generator) -> None:
        self._wells = wells
        self._is_lopsided = contrast.is_lopsided
        self._tested = wells.of_cell[contrast.first_cells]
        count = len(self._tested)
        choice = sparse.csr_array(
            (np.ones(count), (np.arange(count), self._tested)), (count, len(wells))
        )
        self._contrast = replace(contrast, wells=choice)  # It takes the wells' means for cells.

        self.freedom = min(self._freedom(np.zeros((len(wells), 1))), MOST_FREEDOM)
        """That of the rotations, and of a measure which every well has."""
        directions, _ = self._residuals(rng.normal(size=(len(wells), max(self.freedom, 1))))
        self._basis = np.linalg.qr(directions)[0].T

    def change(self, measure: WellMeans, by_column: bool) -> Change:
        """Unless it is `by_column`, the variances are summed over the row."""
        contrast = self._contrast
        moments = Sample(contrast, measure.means, by_column=by_column).observed()
        residuals, pooled_freedom = self._residuals(measure.means)
        wells, weights = self._counted(measure.means)
        cells = measure.counts[wells]
        of_wells = (residuals**2).sum(axis=0) / max(pooled_freedom, 1)
        of_cells = measure.scatters[wells].sum(axis=0) / max((cells - 1).sum(), 1)
        rounding = rounding_floor(measure.means, 1e-5)
        if by_column:
            rounding /= len(of_wells)
        else:
            of_wells, of_cells = of_wells.sum(keepdims=True), of_cells.sum(keepdims=True)

        sampling = of_cells * (weights**2 / cells).sum()
        noise = np.maximum(moments.noise[0], of_wells * (weights**2).sum())
        if self._is_lopsided or measure.is_whole:  # A few wells can agree by chance, or tie.
            noise = np.maximum(noise, sampling)
        spread = of_cells * (weights**2 / cells.clip(max=USUAL_CELLS)).sum()
        return Change(
            difference=moments.difference[0].astype(float),
            noise=noise,
            freedom=self._freedom(measure.means),
            sampling=sampling,
            spread=spread.clip(LEAST_SPREAD * spread.mean()),
            varies=moments.square[0] + of_wells > rounding,
            residuals=self._basis @ residuals,
        )

    def _counted(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The contrast's wells that enter the test of a measure, and the factor of each."""
        contrast = self._contrast
        has_value = contrast.counted_wells(means)
        groups = contrast.group_of[has_value]
        return self._tested[has_value], contrast.weights[groups] / np.bincount(groups)[groups]

    def _freedom(self, means: np.ndarray) -> int:
        counts = self._contrast.counts(means)
        if min(counts) == 0 or max(counts) == 1:
            return 0
        _, pooled = self._residuals(means[:, :1])
        if self._contrast.is_trend or min(counts) == 1:
            return pooled
        return min(pooled, 2 * (min(counts) - 1))

    def _residuals(self, means: np.ndarray) -> tuple[np.ndarray, int]:
        """What the groups, and any pairs, leave unexplained in each well, and its freedom."""
        table = self._wells.table
        has_value = (table >= 0) & np.isfinite(means[table, 0])
        residuals = np.zeros_like(means)
        if self._contrast.over != "paired":
            for column, is_used in zip(table.T, has_value.T, strict=True):
                if is_used.any():
                    wells = column[is_used]
                    residuals[wells] = means[wells] - means[wells].mean(axis=0)
            return residuals, int((has_value.sum(axis=0) - 1).clip(0).sum())

        is_paired = np.isin(table, self._counted(means)[0]).any(axis=1)
        if not is_paired.any():
            return residuals, 0
        wells = table[np.ix_(is_paired, has_value[is_paired].all(axis=0))]
        in_replicate = means[wells] - means[wells].mean(axis=1, keepdims=True)
        residuals[wells] = in_replicate - in_replicate.mean(axis=0)
        return residuals, (wells.shape[0] - 1) * (wells.shape[1] - 1)
