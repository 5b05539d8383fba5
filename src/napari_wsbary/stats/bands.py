"""The mean of curves, with a 95% band over whatever the design makes independent."""

from typing import Literal, TypedDict

import numpy as np
from scipy import special

from napari_wsbary.core.design import Design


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
