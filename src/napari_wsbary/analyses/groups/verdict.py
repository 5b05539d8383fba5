"""What a test says of one measure in one contrast, whichever test it is."""

from typing import NamedTuple

import numpy as np

from napari_wsbary.stats.estimates import Estimate

LEVEL = 0.05


class Verdict(NamedTuple):
    estimate: Estimate
    """In the measure's unit, with the p-value of this test alone."""
    p_adjusted: float
    """It allows for all measures and all contrasts."""
    test: str
    difference: np.ndarray
    """Of each column, on the scale on which it was tested."""
    detectable: float
    """The difference on that scale that would be found four times in five, at a typical column."""
    scores: np.ndarray | None = None
    """Of a map that can be outlined: each patch's signed score, with 1 at the threshold."""

    @classmethod
    def untested(cls, test: str, difference: np.ndarray, value: float = np.nan) -> "Verdict":
        return cls(Estimate(value, np.nan, np.nan, np.nan), np.nan, test, difference, np.nan)
