"""One run of the average in a viewer, for the panel and the console alike."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from napari_wsbary.analysis.rendering import render_preview
from napari_wsbary.api.averaging import Averaging
from napari_wsbary.options import take_options
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.layer_data import LayerData, ShowSettings, image_layer, result_layers
from napari_wsbary.plugin.running import Run
from napari_wsbary.solvers.result import Barycenter
from napari_wsbary.steps import Progress, Steps, Workers


def start_average(
    viewer: Any,
    layers: list[Any],
    options: Mapping[str, Any],
    display: Display,
    report: Callable[[Progress], object] = lambda _: None,
    shown: Callable[[Barycenter, list[Any]], object] = lambda *_: None,
) -> Run:
    """`options` are those of ``barycenter`` and of `ShowSettings`."""
    options = dict(options)
    show = ShowSettings(**take_options(ShowSettings, options))
    averaging = Averaging(layers, options)

    def on_event(event: Progress) -> None:
        report(event)
        if event.preview is not None:
            display.preview(event.preview)

    def deliver(outcome: tuple[Barycenter, list[LayerData]]) -> Barycenter:
        result, layer_data = outcome
        shown(result, display.show(layer_data))
        if result.infos[0].label is not None:
            display.look_at(result.points)
        return result

    run = Run(viewer, _steps(averaging, show), deliver, on_event, render_preview)
    run.add_done_callback(lambda _: display.drop_preview())
    return run


def _steps(averaging: Averaging, show: ShowSettings) -> Steps[tuple[Barycenter, list[LayerData]]]:
    result = yield from averaging.steps()
    with Workers(averaging.threads) as workers:
        event = Progress("Drawing", 1, 1)
        tasks = [partial(result_layers, result, show), lambda: result.table]
        layers, _ = yield from workers.map(lambda task: task(), tasks, event)
        if show.pixel_mean:
            mean = yield from averaging.pixel_mean(result, workers)
            layers.insert(0, image_layer(mean, "Pixel mean", "pixel mean"))
    return result, layers
