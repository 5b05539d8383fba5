"""``add_to_viewer`` and ``average_layers``."""

from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import ExitStack
from typing import Any, Unpack

from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.notifications import show_error, show_warning

from napari_wsbary.analyses.average.recipe import Recipe
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.result import Result
from napari_wsbary.api.console import ProgressOption, reporter, warn
from napari_wsbary.api.options import AverageOptions, Kind, Smoothing, with_options
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import warning
from napari_wsbary.dataset.layers import is_layer, layer_kind
from napari_wsbary.plugin.averaging import start_average
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.result_layers import result_layers
from napari_wsbary.plugin.running import is_open
from napari_wsbary.present.lookup import describe_as_asked
from napari_wsbary.session.script import usual_arguments

_OPTIONS_THAT_SAY_WHAT_A_CELL_IS = {"each", "labels", "mask", "align_on", "landmarks"}


def add_to_viewer(
    viewer: ViewerModel,
    result: Result,
    *,
    kind: Kind = "image",
    smoothing: Smoothing = "auto",
    aligned: bool = False,
    left_out: bool = False,
    typical: bool = False,
    solid: bool = True,
) -> list[Layer]:
    """Add an average, or the result of an analysis, as layers that overlay its inputs.

    Parameters
    ----------
    viewer : napari.Viewer
    result : an average, or the result of an analysis
    kind : {"image", "points", "both"}
        For an average.
    smoothing : "auto" or float
        As in `render`.
    aligned : bool
        Also add an average's aligned inputs, as one layer with a slider.
    left_out : bool
        Also add the mass that a reach has left out.
    typical : bool
        Also add the real cell that is nearest to an average or an atlas.
    solid : bool
        Draw an average of masks as an even shape of their mean size. False, or a `smoothing`,
        gives its density, as `render` does.

    Returns
    -------
    list of layers
        Each holds the result in ``metadata["wsbary"]``.

    Examples
    --------
    >>> import napari_wsbary as wb
    >>> result = wb.barycenter(viewer.open_sample("napari-wsbary", "nested_ellipses")[:3])
    >>> [layer.name for layer in wb.add_to_viewer(viewer, result, kind="both")]
    ['Average of 3', 'Average of 3 (points)']
    """
    _check_viewer(viewer)
    look = describe_as_asked(
        result,
        "add_to_viewer",
        kind=kind,
        smoothing=smoothing,
        aligned=aligned,
        left_out=left_out,
        typical=typical,
        solid=solid,
    ).look
    layer_data = result_layers(result, look)
    notes = []
    for _, properties, _ in layer_data:
        notes += properties["metadata"].get("notes", ())
    warn(dict.fromkeys(notes))
    return Display(viewer).show(layer_data)


@with_options
def average_layers(
    viewer: ViewerModel,
    layers: Iterable[Layer] | None = None,
    *,
    kind: Kind = "image",
    smoothing: Smoothing = "auto",
    aligned: bool = False,
    left_out: bool = False,
    typical: bool = False,
    solid: bool = True,
    pixel_mean: bool = False,
    progress: ProgressOption = None,
    **options: Unpack[AverageOptions],
) -> Future[Barycenter]:
    """Run what the panel's button runs, in the background.

    An average of graphs, paths or traced filaments also gets its `typical_network` as a layer.

    Parameters
    ----------
    viewer : napari.Viewer
    layers : sequence of layers, optional
        By default the selected ones, in the order of the layer list. As in the panel, labels
        beside images mark their cells, and labels alone give an input for each object, unless
        the options say how to split or mask.
    kind, smoothing, aligned, left_out, typical, solid
        As in `add_to_viewer`.
    pixel_mean : bool
        Also add the plain mean of the pixels.
    progress : bool or callable, optional
        As in `barycenter`.

    Returns
    -------
    Future
        Of the average, done once the layers are added. ``cancel()`` stops the run, or just the
        bending if the average is there. ``result()`` keeps napari responsive while it waits.

    Examples
    --------
    >>> import napari_wsbary as wb
    >>> layers = viewer.open_sample("napari-wsbary", "nested_ellipses")[:3]
    >>> len(wb.average_layers(viewer, layers, detail="preview").result().table)
    3
    """
    _check_viewer(viewer)
    if layers is None:
        layers = [layer for layer in viewer.layers if layer in viewer.layers.selection]
    inputs = [layers] if is_layer(layers) else list(layers)
    showing = {
        "kind": kind,
        "smoothing": smoothing,
        "aligned": aligned,
        "left_out": left_out,
        "typical": typical,
        "solid": solid,
        "pixel_mean": pixel_mean,
    }
    arguments: dict[str, Any] = dict(options)
    are_layers = bool(inputs) and all(is_layer(layer) and layer_kind(layer) for layer in inputs)
    if are_layers and not options.keys() & _OPTIONS_THAT_SAY_WHAT_A_CELL_IS:
        inputs, usual, doubts = usual_arguments(inputs, options.get("channel") is not None)
        arguments = usual | arguments
        warn(map(warning, doubts))
    recipe = Recipe.of(inputs, arguments)
    # Not napari's activity bar: it runs Qt's events, so a run could end in the middle of a report.
    bar = ExitStack()
    report = bar.enter_context(reporter(progress))

    def conclude(run: Future[Barycenter]) -> None:
        bar.close()
        if run.cancelled() or not is_open(viewer):
            return
        error = run.exception()
        if error is not None:
            show_error(str(error))
        elif run.result().warnings:
            show_warning("\n".join(run.result().warnings))

    run = start_average(viewer, recipe, showing, Display(viewer), report, show_warning)
    run.add_done_callback(conclude)
    return run


def _check_viewer(viewer: object) -> None:
    if not hasattr(viewer, "add_layer"):
        raise InputError(f"A {type(viewer).__name__} is no napari viewer. Pass the viewer first.")
