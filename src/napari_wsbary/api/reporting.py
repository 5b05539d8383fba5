"""``figure`` and ``methods``."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from napari_wsbary.analyses.finding import Finding
from napari_wsbary.analyses.methods import methods_of
from napari_wsbary.core.errors import InputError
from napari_wsbary.draw.rendering import RenderSettings
from napari_wsbary.solve.result import Barycenter

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def figure(
    *results: Any,
    names: Sequence[str] | None = None,
    smoothing: float | str = RenderSettings.smoothing,
) -> "Figure":
    """A matplotlib figure with a panel for each group and channel, on shared limits.

    Its ``savefig``, like `save`, writes SVG, PDF and PNG with text left as text.

    Parameters
    ----------
    *results
        Averages; or carried signals with the same channels; or the result of one other analysis.
    names : sequence of str, optional
        A title for each. By default, its inputs' group.
    smoothing : "auto" or float
        For averages, as in `render`.
    """
    from napari_wsbary.analyses.figures.sheets import make_figure

    for one in results or [None]:
        check_reportable(one, "figure")
    if names is not None and len(names) != len(results):
        raise InputError(
            f"names= has {len(names)} entries for {len(results)} result(s). Give one each."
        )
    names = names or [
        _group(one) or (f"group {k}" if len(results) > 1 else "")
        for k, one in enumerate(results, 1)
    ]
    return make_figure(results, list(map(str, names)), smoothing)


def methods(result: Any, *, smoothing: float | str = RenderSettings.smoothing) -> str:
    """Two or three sentences for a paper, with the real settings, the version and the citation."""
    check_reportable(result, "methods")
    return methods_of(result, smoothing)


def check_reportable(result: Any, function: str) -> None:
    if not isinstance(result, Barycenter | Finding):
        raise InputError(
            f"{function} takes an average or an analysis that has maps, not a "
            f"{type(result).__name__}."
        )


def _group(result: Any) -> str:
    groups = {
        info.features.get("group")
        for info in getattr(getattr(result, "result", result), "infos", ())
    }
    return str(groups.pop() or "") if len(groups) == 1 else ""
