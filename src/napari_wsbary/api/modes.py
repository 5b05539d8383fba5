"""``modes``."""

from napari_wsbary.analyses.variation import Modes, find_modes
from napari_wsbary.api.checks import check_count, check_result
from napari_wsbary.api.console import ProgressOption, run
from napari_wsbary.core.steps import Steps, in_a_step
from napari_wsbary.solve.result import Barycenter


def modes(result: Barycenter, *, count: int = 3, progress: ProgressOption = None) -> Modes:
    """Where the inputs differ from their average, and their first `count` principal modes."""
    return run(finding_modes(result, count), progress)


def finding_modes(result: Barycenter, count: int) -> Steps[Modes]:
    check_result(result, "modes", squared=True)
    check_count("count", count, 1, 50)
    return in_a_step(lambda: find_modes(result, count), "Finding the modes")
