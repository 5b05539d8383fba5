"""Telling labels from grey values, where nothing but the pixels says which they are."""

import numpy as np

from napari_wsbary.formats.arrays import is_piecewise_constant

_FEWEST_IDS = 5


def looks_like_labels(values: np.ndarray) -> bool:
    """Whether an image has several flat patches of whole numbers, with jumps between them."""
    rows = values.reshape(-1, values.shape[-1])
    rows = rows[:: max(1, rows.size // 50_000)].astype(float)
    ids, steps = np.unique(rows), np.abs(np.diff(rows))
    has_ids = len(ids) > _FEWEST_IDS or 2 < len(ids) == ids[-1] + 1  # A few must be 0, 1, 2.
    if not has_ids or (ids != np.rint(ids)).any() or not is_piecewise_constant(rows):
        return False
    is_mostly_flat = (steps == 0).mean() > 0.8
    has_jumps = 2 * (steps > 1).sum() > (steps == 1).sum() * min(2, len(ids) - 2)
    return bool(is_mostly_flat and has_jumps)
