"""``add_to_viewer`` and ``average_layers``."""

from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import ExitStack
from typing import Any

from napari.utils.notifications import show_error, show_warning

from napari_wsbary.analyses.finding import Finding
from napari_wsbary.api.console import reporter, warn
from napari_wsbary.api.reporting import check_reportable
from napari_wsbary.core.errors import InputError
from napari_wsbary.plugin.averaging import Call, start_average
from napari_wsbary.plugin.calls import OPTION_ROLES, default_call
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.finding_layers import finding_layers
from napari_wsbary.plugin.layer_data import ShowSettings, result_layers
from napari_wsbary.plugin.running import is_open
from napari_wsbary.plugin.selection import selected_layers
from napari_wsbary.reading.layers import is_layer
from napari_wsbary.solve.result import Barycenter


def add_to_viewer(
    viewer: Any,
    result: Any,
    *,
    kind: str = ShowSettings.kind,
    smoothing: float | str = ShowSettings.smoothing,
    aligned: bool = ShowSettings.aligned,
) -> list[Any]:
    """Add an average, or the result of an analysis, as layers that overlay its inputs.

    It returns the layers. Each holds the result in ``metadata["wsbary"]``.

    Parameters
    ----------
    kind : {"image", "points", "both"}
    smoothing : "auto" or float
        As in `render`.
    aligned : bool
        Also add the aligned inputs, as one layer with a slider.
    """
    _check_viewer(viewer)
    check_reportable(result, "add_to_viewer")
    if isinstance(result, Finding):
        return Display(viewer).show(finding_layers(result))
    layer_data = result_layers(result, ShowSettings(smoothing, kind, aligned=aligned))
    warn(
        note for _, properties, _ in layer_data for note in properties["metadata"].get("notes", ())
    )
    return Display(viewer).show(layer_data)


def average_layers(
    viewer: Any, layers: Iterable[Any] | None = None, **options: Any
) -> Future[Barycenter]:
    """Run what the panel's button runs, in the background.

    Parameters
    ----------
    layers : sequence of layers, optional
        By default the selected ones, in the order of the layer list. As in the panel, labels
        beside images mark their cells, and labels alone give an input for each object, unless
        `options` say how to split or mask.
    **options
        Those of `barycenter` and `add_to_viewer`, and ``pixel_mean=True`` to add the plain mean.

    Returns
    -------
    Future
        Of the result, done once the layers are added. ``cancel()`` stops the run, and
        ``result()`` keeps napari responsive while it waits.
    """
    _check_viewer(viewer)
    if layers is None:
        layers = selected_layers(viewer)
    chosen = [layers] if is_layer(layers) else list(layers)
    callback = options.pop("progress", None)
    if not options.keys() & {"each", *OPTION_ROLES}:
        chosen, automatic = default_call(chosen)
        options = automatic | options
    # Not napari's activity bar: it runs Qt's events, so a run could end in the middle of a report.
    bar = ExitStack()
    report = bar.enter_context(reporter(callback))

    def conclude(run: Future[Barycenter]) -> None:
        bar.close()
        if run.cancelled() or not is_open(viewer):
            return
        if error := run.exception():
            show_error(str(error))
        elif warnings := run.result().warnings:
            show_warning("\n".join(warnings))

    run = start_average(viewer, Call(chosen, options), Display(viewer), report)
    run.add_done_callback(conclude)
    return run


def _check_viewer(viewer: Any) -> None:
    if not hasattr(viewer, "add_layer"):
        raise InputError(f"A {type(viewer).__name__} is no napari viewer. Pass the viewer first.")
