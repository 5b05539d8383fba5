"""The mean of curves, with a 95% band over whatever the design makes independent."""

from typing import Literal, TypedDict

import numpy as np
from scipy import special

from napari_wsbary.core.design import Design
from napari_wsbary.stats.responses import mean_of_known


class Band(TypedDict):
    """The columns of a table with a row for each place along the curves."""

    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    n: int
    over: Literal["cells", "replicates"]


def mean_and_band(curves: np.ndarray, design: Design, weights: np.ndarray) -> Band:
    """`curves` has a row for each cell. Every replicate counts the same."""
    used = weights > 0
    curves = curves[used]
    weights = weights[used] / weights.sum()
    by_replicate = design.kind != "cells"
    if by_replicate:
        replicates = design.replicate_numbers()[used]
        shares = np.where(np.unique(replicates)[:, None] == replicates, weights, 0)
        curves = shares @ curves / shares.sum(axis=1, keepdims=True)
        weights = np.full(len(curves), 1 / len(curves))

    mean = weights @ curves
    margin = np.nan
    if len(curves) > 1:
        freedom = 1 / (weights**2).sum() - 1
        error = np.sqrt(weights @ (curves - mean) ** 2 / freedom)
        margin = special.stdtrit(freedom, 0.975) * error
    return Band(
        mean=mean,
        low=mean - margin,
        high=mean + margin,
        n=len(curves),
        over="replicates" if by_replicate else "cells",
    )


def band_with_gaps(curves: np.ndarray, design: Design) -> Band:
    """As `mean_and_band`, for curves of equal weight that have NaN where they are not known.

    With one replicate, the curves themselves are the units.
    """
    by_replicate = design.kind != "cells" and len(set(design.replicates)) > 1
    if by_replicate:
        replicates = design.replicate_numbers()
        members = [replicates == replicate for replicate in np.unique(replicates)]
        curves = np.array([mean_of_known(curves[chosen], axis=0) for chosen in members])

    mean, counts = mean_of_known(curves, axis=0), np.isfinite(curves).sum(axis=0)
    freedom = np.where(counts > 1, counts - 1, np.nan)
    error = np.sqrt(mean_of_known((curves - mean) ** 2, axis=0) / freedom)
    margin = special.stdtrit(freedom, 0.975) * error
    return Band(
        mean=mean,
        low=mean - margin,
        high=mean + margin,
        n=int(np.isfinite(curves).any(axis=1).sum()),
        over="replicates" if by_replicate else "cells",
    )
