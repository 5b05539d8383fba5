"""``traces``."""

from typing import Literal

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.traces.choosing import Baseline
from napari_wsbary.analyses.traces.making import traces_of
from napari_wsbary.analyses.traces.result import Scale, Traces
from napari_wsbary.api.console import warn


def traces(
    atlas: Atlas,
    measure: str | None = None,
    *,
    baseline: Baseline = None,
    scale: Scale = None,
    least_change: float | Literal["auto"] = "auto",
) -> Traces:
    """Follow one number of each cell through a movie, and sum up each cell's response.

    Parameters
    ----------
    atlas : Atlas
        Of a movie whose cells were tracked.
    measure : str, optional
        A column of the atlas's table. By default the ratio of the nucleus to its surroundings, in
        the first channel that is not the nuclear stain.
    baseline : int or sequence of int, optional
        How many frames come before the stimulus, or which of them count. By default those before
        the atlas's ``stimulus``, or else those before the mean starts to move.
    scale : {None, "ratio", "difference"}
        Whether each trace is divided by its baseline, or has it subtracted.
    least_change : "auto" or float
        What a response must reach, besides standing out from the noise. For sizes, amounts and
        ratios of compartments it is a share of the baseline, by default 0.1. For other numbers it
        is in their own unit, and by default 0.

    Returns
    -------
    Traces
        With ``values``, ``times``, ``mean`` and ``table``. `compare_groups` tests it.

    Examples
    --------
    >>> import napari_wsbary as wb
    >>> atlas = wb.atlas("sample_stacks/simulated_movie.tif", nucleus_channel="nucleus")
    >>> traces = wb.traces(atlas, "reporter nucleus/ring", baseline=6)
    >>> traces.values.shape == (len(traces.table), len(traces.times))
    True
    """
    result = traces_of(atlas, measure, baseline=baseline, scale=scale, least_change=least_change)
    warn(result.notes)
    return result
