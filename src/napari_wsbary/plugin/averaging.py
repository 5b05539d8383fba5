"""One run of the average in a viewer, for the panel and the console alike."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from napari_wsbary.analyses.localisation import Carried
from napari_wsbary.api.averaging import Averaging
from napari_wsbary.api.carrying import Carrying
from napari_wsbary.core.options import take_options
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.draw.rendering import render_preview
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.finding_layers import finding_layers
from napari_wsbary.plugin.layer_data import LayerData, ShowSettings, image_layer, result_layers
from napari_wsbary.plugin.running import Run
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.solve.result import Barycenter

_Outcome = tuple[Barycenter, Carried | None, list[LayerData]]


class Call(NamedTuple):
    layers: list[Any]
    options: dict[str, Any]
    """Those of ``barycenter`` and of `ShowSettings`."""
    signals: Any = None
    """What to carry into the average, if anything."""


def start_average(
    viewer: Any,
    call: Call,
    display: Display,
    report: Callable[[Progress], object],
    shown: Callable[[Barycenter, Carried | None, list[Any]], object] = lambda *_: None,
) -> Run:
    options = dict(call.options)
    show = ShowSettings(**take_options(ShowSettings, options))
    averaging = Averaging(call.layers, options)
    carrying = call.signals and Carrying(
        call.signals, ReadSettings(background=None), show.normalize, show.smoothing
    )

    def on_event(event: Progress) -> None:
        report(event)
        if event.preview is not None:
            display.preview(event.preview)

    def deliver(outcome: _Outcome) -> Barycenter:
        result, carried, layer_data = outcome
        shown(result, carried, display.show(layer_data))
        if result.infos[0].label is not None:
            display.look_at(result.points)
        display.slice_through(result.points)
        return result

    run = Run(viewer, _steps(averaging, carrying, show), deliver, on_event, render_preview)
    run.add_done_callback(lambda _: display.drop_preview())
    return run


def _steps(averaging: Averaging, carrying: Carrying | None, show: ShowSettings) -> Steps[_Outcome]:
    result = yield from averaging.steps()
    carried = None if carrying is None else (yield from carrying.steps(result))
    with Workers(averaging.threads) as workers:
        event = Progress("Drawing", 1, 1)
        tasks: list[Any] = [partial(result_layers, result, show), lambda: result.table]
        layers, _ = yield from workers.map(lambda task: task(), tasks, event)
        if show.pixel_mean:
            mean = yield from averaging.pixel_mean(result, workers)
            layers.insert(0, image_layer(mean, "Pixel mean", "pixel mean"))
    return result, carried, layers + ([] if carried is None else finding_layers(carried))
