"""One run of the average or the atlas in a viewer, for the panel and the console alike."""

from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from napari_wsbary.analyses.atlas.building import AtlasRecipe
from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.pixel_mean import pixel_mean
from napari_wsbary.analyses.average.recipe import Recipe
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.core.options import option_names, refuse_idle, take_options
from napari_wsbary.core.steps import Progress, Steps, Workers, in_a_step
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.layer_data import LayerData, ShowSettings, image_layer
from napari_wsbary.plugin.result_layers import result_layers
from napari_wsbary.plugin.running import Run
from napari_wsbary.present.look import Look
from napari_wsbary.present.lookup import describe_as_asked
from napari_wsbary.rendering.images import render_preview
from napari_wsbary.rendering.palette import Palette

_Outcome = tuple[Barycenter, list[LayerData]]


class Call(NamedTuple):
    layers: Any
    options: dict[str, Any]
    """Those of ``barycenter`` and of `ShowSettings`, or those of ``atlas``."""

    def sorted_options(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Those for averaging, and those for showing the average."""
        averaging = dict(self.options)
        return averaging, take_options(ShowSettings, averaging)


def start_average(
    viewer: Any,
    call: Call,
    display: Display,
    report: Callable[[Progress], object],
    shown: Callable[[Barycenter, list[Any]], object] = lambda *_: None,
) -> Run:
    options, showing = call.sorted_options()
    refuse_idle(show := ShowSettings(**showing))
    recipe = Recipe.of(call.layers, options)

    def on_event(event: Progress) -> None:
        report(event)
        if event.preview is not None:
            display.preview(event.preview)

    def deliver(outcome: _Outcome) -> Generator[None, None, Barycenter]:
        (result, layer_data), layers = outcome, list[Any]()
        yield from display.showing(layer_data, layers)
        shown(result, layers)
        if result.infos[0].label is not None:
            display.look_at(result.points)
        display.slice_through(result.points)
        return result

    run = Run(viewer, _steps(recipe, show), deliver, on_event, render_preview)
    run.add_done_callback(lambda _: display.drop_preview())
    return run


def start_atlas(
    viewer: Any,
    call: Call,
    display: Display,
    report: Callable[[Progress], object],
    shown: Callable[[Atlas, list[Any], float | str], object],
    palette: Palette,
    labelled: str,
) -> Run:
    """`labelled` says how the labels were made. `shown` also gets the diameter that was used."""
    recipe = AtlasRecipe.of(call.layers, call.options)

    def steps() -> Steps[tuple[Atlas, list[LayerData], float | str]]:
        with Workers(recipe.threads) as workers:
            settled, _ = yield from recipe.settled(workers)
        atlas = yield from replace(recipe, finding=settled.finding).steps()
        atlas = replace(atlas, segmentation=f"{labelled} {atlas.segmentation}".strip())
        drawing = partial(result_layers, atlas, Look(palette=palette))
        return atlas, (yield from in_a_step(drawing, "Drawing")), settled.finding.diameter

    def deliver(outcome: tuple[Atlas, list[LayerData], Any]) -> Generator[None, None, Atlas]:
        (atlas, layer_data, diameter), layers = outcome, list[Any]()
        yield from display.showing(layer_data, layers)
        shown(atlas, layers, diameter)
        display.look_at(atlas.places)
        display.slice_through(atlas.places)
        return atlas

    return Run(viewer, steps(), deliver, report)


def _steps(recipe: Recipe, show: ShowSettings) -> Steps[_Outcome]:
    result = yield from recipe.steps()
    describe_as_asked(
        result, "average", **{name: getattr(show, name) for name in option_names(Look)}
    )
    with Workers(recipe.threads) as workers:
        tasks: list[Any] = [partial(result_layers, result, show), lambda: result.table]
        layers, _ = yield from workers.map(lambda task: task(), tasks, Progress("Drawing", 1, 1))
        if show.pixel_mean:
            mean = yield from pixel_mean(result, recipe.dataset, workers)
            layers.insert(0, image_layer(mean, "Pixel mean", "pixel mean"))
    return result, layers
