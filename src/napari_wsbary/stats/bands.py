"""The mean of curves, with a 95% band over whatever the design makes independent."""

from typing import Any

import numpy as np
from scipy import special

from napari_wsbary.core.design import Design


def mean_and_band(curves: np.ndarray, design: Design, weights: np.ndarray) -> dict[str, Any]:
    """`curves` has a row for each cell. The columns mean, low, high, n and over of a table."""
    used = weights > 0
    curves, weights, over = curves[used], weights[used] / weights.sum(), "cells"
    if design.kind != "cells":
        numbers = design.replicate_numbers()[used]
        members = (np.unique(numbers)[:, None] == numbers) * weights
        curves = members @ curves / members.sum(axis=1, keepdims=True)
        weights, over = np.full(len(curves), 1 / len(curves)), "replicates"
    mean, count, half = weights @ curves, 1 / (weights**2).sum(), np.nan
    if len(curves) > 1:
        half = special.stdtrit(count - 1, 0.975) * np.sqrt(
            weights @ (curves - mean) ** 2 / (count - 1)
        )
    return {"mean": mean, "low": mean - half, "high": mean + half, "n": len(curves), "over": over}
