"""One run of the average in a viewer, for the panel and the console alike."""

from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeAlias

from napari.components import ViewerModel
from napari.layers import Layer

from napari_wsbary.analyses.average.pixel_mean import pixel_mean
from napari_wsbary.analyses.average.recipe import Recipe
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.network.cells import are_networks
from napari_wsbary.analyses.network.making import typical_of
from napari_wsbary.analyses.network.typical import TypicalNetwork
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.options import option_names, refuse_idle
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.dataset.layers import OURS_KEY
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.layer_data import LayerData, image_layer
from napari_wsbary.plugin.result_layers import result_layers
from napari_wsbary.plugin.running import Run, is_open
from napari_wsbary.present.look import Look
from napari_wsbary.present.lookup import describe_as_asked
from napari_wsbary.rendering.images import render_preview
from napari_wsbary.session.settings import ShowSettings

_Drawn: TypeAlias = tuple[Barycenter, list[LayerData]]
_DIMMING = 3


def start_average(
    viewer: ViewerModel,
    recipe: Recipe,
    showing: Mapping[str, Any],
    display: Display,
    report: Callable[[Progress], object],
    warn: Callable[[str], object],
    on_shown: Callable[[Barycenter, list[Layer]], None] | None = None,
    on_network: Callable[[TypicalNetwork, list[Layer]], None] | None = None,
) -> Run:
    """`showing` has the options of `ShowSettings`.

    An average of networks is shown first, and then gets its typical network. If that fails or is
    cancelled, the user is told by `warn`, and the run still gives the average.
    """
    settings = ShowSettings(**showing)
    refuse_idle(settings)
    average_layers: list[Layer] = []

    def on_event(event: Progress) -> None:
        report(event)
        if event.preview is not None:
            display.preview(event.preview)

    def deliver(drawn: _Drawn) -> Generator[None, None, Barycenter]:
        average, layer_data = drawn
        yield from display.showing(layer_data, average_layers)
        if on_shown is not None:
            on_shown(average, average_layers)
        if average.infos[0].label is not None:  # It is one cell, in a field of many.
            display.look_at(average.points)
        display.slice_through(average.points)
        return average

    def deliver_network(drawn: tuple[TypicalNetwork, list[LayerData]]) -> None:
        network, layer_data = drawn
        layers = Display(viewer).show(layer_data)
        _dim_the_image(average_layers)
        if on_network is not None:
            on_network(network, layers)

    def tell_if_unbent(bending: Future[None]) -> None:
        if not is_open(viewer):
            return
        if bending.cancelled():
            warn("Cancelled before the typical network. The average is kept.")
        elif (error := bending.exception()) is not None:
            cause = error if isinstance(error, InputError) else f"Something went wrong: {error!r}"
            warn(f"The average has no typical network. {cause}")

    def bend(average: Barycenter) -> Run | None:
        if not are_networks(average.infos):
            return None
        steps = _bending_and_drawing(average, recipe.threads)
        bending = Run(viewer, steps, deliver_network, report)
        bending.add_done_callback(tell_if_unbent)
        return bending

    steps = _averaging_and_drawing(recipe, settings)
    run = Run(viewer, steps, deliver, on_event, render_preview, sequel=bend)
    run.add_done_callback(lambda _: display.drop_preview())
    return run


def _dim_the_image(layers: Sequence[Layer]) -> None:
    """At full brightness, the dust of a barycenter would hide the network that lies over it."""
    for layer in layers:
        if layer.metadata[OURS_KEY] == "average":
            layer.contrast_limits = 0, _DIMMING * layer.contrast_limits[1]


def _averaging_and_drawing(recipe: Recipe, settings: ShowSettings) -> Steps[_Drawn]:
    average = yield from recipe.steps()
    look = {name: getattr(settings, name) for name in option_names(Look)}
    describe_as_asked(average, "average", **look)  # It refuses what this average cannot show.
    with Workers(recipe.threads) as workers:
        # The table is made beside the layers, so that the GUI thread need not wait for it.
        tasks: list[Callable[[], Any]] = [
            partial(result_layers, average, settings),
            lambda: average.table,
        ]
        layers, _ = yield from workers.map(lambda task: task(), tasks, Progress("Drawing", 1, 1))
        if settings.pixel_mean:
            mean = yield from pixel_mean(average, recipe.dataset, workers)
            layers.insert(0, image_layer(mean, "Pixel mean", "pixel mean"))
    return average, layers


def _bending_and_drawing(
    average: Barycenter, threads: int | None
) -> Steps[tuple[TypicalNetwork, list[LayerData]]]:
    with Workers(threads) as workers:
        network = yield from typical_of(average, "auto", workers)
        drawing = partial(result_layers, network, Look())
        return network, (yield from workers.run(drawing, Progress("Drawing the network")))
