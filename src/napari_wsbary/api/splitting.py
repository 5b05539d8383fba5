"""``split``."""

from typing import Any

from napari_wsbary.analyses.localisation import Carried
from napari_wsbary.analyses.splitting import Split, split_carried, split_result
from napari_wsbary.api.checks import check_result
from napari_wsbary.api.console import ProgressOption, run
from napari_wsbary.core.steps import Steps, in_a_step, in_background
from napari_wsbary.solve.result import Barycenter


def split(
    result: Barycenter | Carried,
    by: Any = "group",
    *,
    bins: Any = 3,
    progress: ProgressOption = None,
) -> Split:
    """An average for each bin of the inputs, in the frame of `result`.

    Parameters
    ----------
    by : str or sequence
        "group", "size", any other column of the table or feature of the labels, or a value for each
        input.
    bins : int or sequence of float
        For numbers: how many equally full bins, or their edges.
    """
    return run(splitting(result, by, bins), progress)


def splitting(result: Barycenter | Carried, by: Any, bins: Any) -> Steps[Split]:
    if isinstance(result, Carried):
        return in_a_step(lambda: split_carried(result, by, bins), "Drawing")
    check_result(result, "split")
    return in_background(lambda workers: split_result(result, by, bins, workers))
