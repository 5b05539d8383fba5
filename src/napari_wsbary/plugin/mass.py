"""The mass that a run would average, as layers."""

from functools import partial
from typing import NamedTuple

from napari_wsbary.cells.measures import all_measures
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.plugin.layer_data import LayerData, image_layer
from napari_wsbary.rendering.measures import drawn_in_place

_MOST_ROWS = 24


class DrawnMass(NamedTuple):
    layers: list[LayerData]
    lines: list[str]
    """For the user: how each row was read."""


def drawing_mass(dataset: Dataset) -> Steps[DrawnMass]:
    """A layer for each of the first rows."""
    return in_background(partial(_drawn, dataset))


def _drawn(dataset: Dataset, workers: Workers) -> Steps[DrawnMass]:
    rows, layers, lines = dataset.rows[:_MOST_ROWS], [], []
    if len(rows) < len(dataset.rows):
        lines.append(f"These are the first {len(rows)} inputs.")
    for done, row in enumerate(rows):
        measures = yield from all_measures(Dataset([row]), workers)
        event = Progress("Drawing", done, len(rows))
        image = yield from workers.run(partial(drawn_in_place, measures), event)
        field, info = row.main.id, measures[0].info
        layers.append(image_layer(image, f"Mass of {field.name}", f"mass of {field.key}"))
        background = "" if info.background is None else f"background {info.background:.5g}, "
        lines.append(f"{field.name}: {background}{info.share_kept:.0%} of the signal kept.")
    return DrawnMass(layers, lines)
