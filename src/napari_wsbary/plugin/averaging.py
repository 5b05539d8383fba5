"""One run of the average in a viewer, for the panel and the console alike."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from napari_wsbary.analyses.average.recipe import Recipe
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.carry.carrying import Carrying, guide_is_idle
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.options import refuse_idle, take_options, unused
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.draw.pixel_mean import pixel_mean
from napari_wsbary.draw.rendering import Look, render_preview
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.layer_data import LayerData, ShowSettings, image_layer
from napari_wsbary.plugin.result_layers import result_layers
from napari_wsbary.plugin.running import Run
from napari_wsbary.reading.settings import ReadSettings

_Outcome = tuple[Barycenter, Carried | None, list[LayerData]]


class Call(NamedTuple):
    layers: list[Any]
    options: dict[str, Any]
    """Those of ``barycenter`` and of `ShowSettings`."""
    signals: Any = None
    """What to carry into the average, if anything."""

    def sorted_options(self) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
        """Those for averaging, for showing the average, and for carrying."""
        averaging = dict(self.options)
        showing, carrying = take_options(ShowSettings, averaging), dict[str, Any]()
        if self.signals:
            carrying = {k: v for k, v in showing.items() if k in ("normalize", "smoothing")}
            carrying["background"] = averaging.pop("background", ReadSettings.background)
            showing.pop("normalize", None)
            if showing.get("kind") == "points" and not showing.get("aligned"):
                showing.pop("smoothing", None)
        return averaging, showing, carrying


def start_average(
    viewer: Any,
    call: Call,
    display: Display,
    report: Callable[[Progress], object],
    shown: Callable[[Barycenter, Carried | None, list[Any]], object] = lambda *_: None,
) -> Run:
    options, showing, for_signals = call.sorted_options()
    refuse_idle(show := ShowSettings(**showing))
    if show.normalize:
        raise unused(show, "normalize")
    recipe = Recipe.of(call.layers, options)
    carrying = Carrying.of(call.signals, **for_signals) if call.signals else None
    if carrying and guide_is_idle(recipe.settings):
        raise InputError(
            "Align on would change no map, as the cells are only centred. Choose an Alignment that "
            "turns them, or set Align on to Automatic."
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

    run = Run(viewer, _steps(recipe, carrying, show), deliver, on_event, render_preview)
    run.add_done_callback(lambda _: display.drop_preview())
    return run


def _steps(recipe: Recipe, carrying: Carrying | None, show: ShowSettings) -> Steps[_Outcome]:
    result = yield from recipe.steps()
    carried = None if carrying is None else (yield from carrying.steps(result))
    with Workers(recipe.threads) as workers:
        tasks: list[Any] = [partial(result_layers, result, show), lambda: result.table]
        layers, _ = yield from workers.map(lambda task: task(), tasks, Progress("Drawing", 1, 1))
        if show.pixel_mean:
            mean = yield from pixel_mean(result, recipe.inputs, workers)
            layers.insert(0, image_layer(mean, "Pixel mean", "pixel mean"))
    return result, carried, layers + ([] if carried is None else result_layers(carried, Look()))
