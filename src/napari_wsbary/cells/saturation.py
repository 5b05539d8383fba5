"""The one rule for whether a cell's pixels are saturated."""

import numpy as np

_CEILINGS = tuple(2**bits - 1 for bits in (8, 10, 12, 14, 15, 16))
_MOST_AT_THE_CEILING = 0.01


def is_saturated(image: np.ndarray, cell: np.ndarray) -> bool:
    """Whether over 1% of the pixels where `cell` is above 0 lie at the top of a camera's range.

    A structure that was segmented has two values, and is not saturated.
    """
    values = image[cell > 0]
    if not values.size or float(values.max()) not in _CEILINGS:
        return False
    share = (values == values.max()).mean()
    return bool(share > _MOST_AT_THE_CEILING and len(np.unique(values)) > 2)
