"""The mass that a run would average, as layers."""

from functools import partial

from napari_wsbary.cells.measures import all_measures
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.dataset.making import READING_OPTIONS, dataset_of
from napari_wsbary.plugin.averaging import Call
from napari_wsbary.plugin.layer_data import LayerData, image_layer
from napari_wsbary.rendering.measures import drawn_in_place

_MOST_INPUTS = 24


def drawing_mass(call: Call) -> Steps[tuple[list[LayerData], list[str]]]:
    """A layer for each of the first inputs, and a line on how it was read."""
    options = {name: value for name, value in call.options.items() if name in READING_OPTIONS}
    options.pop("exclude", None)
    return in_background(partial(_drawn, dataset_of(call.layers, options)))


def _drawn(dataset: Dataset, workers: Workers) -> Steps[tuple[list[LayerData], list[str]]]:
    inputs = dataset.rows
    layers, some = [], inputs[:_MOST_INPUTS]
    lines = [f"These are the first {len(some)} inputs."] * (len(some) < len(inputs))
    for done, one in enumerate(some):
        measures = yield from all_measures(Dataset([one]), workers)
        event = Progress("Drawing", done, len(some))
        image = yield from workers.run(partial(drawn_in_place, measures), event)
        layers.append(
            image_layer(image, f"Mass of {one.main.id.name}", f"mass of {one.main.id.key}")
        )
        info = measures[0].info
        level = "" if info.background is None else f"background {info.background:.5g}, "
        lines.append(f"{one.main.id.name}: {level}{info.share_kept:.0%} of the signal kept.")
    return layers, lines
