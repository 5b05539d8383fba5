"""The layout of the paper's figure: some of the inputs around their average, on one scale."""

from collections.abc import Sequence

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.present.sheet import AROUND, Panel, Strip
from napari_wsbary.present.strips import spread_over


def inputs_to_show(average: Barycenter) -> list[int]:
    """Of many, those that are spread evenly from the nearest to the furthest."""
    used = np.flatnonzero(average.input_weights)
    nearest_first = used[np.argsort(average.distances[used], kind="stable")]
    return sorted(nearest_first[spread_over(len(used), AROUND)].tolist())


def around(panels: Sequence[Panel], average: Barycenter, what: str) -> Strip:
    """The first of the `panels` is the middle one, which the caption calls `what`."""
    which, shown = "The inputs", len(panels) - 1
    if shown < average.cell_count:
        which = f"{shown} of the inputs, from the nearest to the furthest"
    legend = f"{which}, as they were aligned, around {what} (framed), all on one scale."
    return Strip("Inputs around the average", legend, panels, is_ring=True)
