"""``morph``."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from napari_wsbary.analyses.morphing import shortest_path
from napari_wsbary.analyses.series import Morph
from napari_wsbary.api.checks import check_count, only_two
from napari_wsbary.api.console import ProgressOption, run
from napari_wsbary.api.gathering import gather
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background
from napari_wsbary.solve.warm_up import warm_up


def morph(
    a: Any,
    b: Any,
    *,
    steps: int = 11,
    align: str = "none",
    progress: ProgressOption = None,
    **options: Any,
) -> Morph:
    """The shortest path from one cell or average to another, at even `steps`.

    `align` is "none" or "center". `options` are those of `to_measures`.
    """
    return run(morphing(a, b, steps, align, options), progress)


def morphing(a: Any, b: Any, count: int, align: str, options: Mapping[str, Any]) -> Steps[Morph]:
    check_count("steps", count, 2, 1000)
    if align not in ("none", "center"):
        raise InputError(f"align={align!r} is not valid for a morph. Use 'none' or 'center'.")
    request = gather([a, b], options)

    def steps(workers: Workers) -> Steps[Morph]:
        yield from warm_up(workers)
        first, second = only_two((yield from request.each(workers, lambda _, measure: measure)))
        task = partial(shortest_path, first, second, count, centred=align == "center")
        return (yield from workers.run(task, Progress("Matching")))

    return in_background(steps)
