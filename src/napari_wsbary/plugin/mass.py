"""The mass that a run would average, as layers. That of filaments is their tracing."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_wsbary.cells.measures import all_measures
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background
from napari_wsbary.core.units import required_conversion
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.plugin.display import TRACING
from napari_wsbary.plugin.layer_data import LayerData, image_layer
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.rendering.measures import drawn_in_place
from napari_wsbary.session.tracings import TracedField

MOST_ROWS = 24
_LINES_ACROSS = 500  # The width of an image, in the widths of the lines that are drawn on it.


class DrawnMass(NamedTuple):
    layers: list[LayerData]
    lines: list[str]
    """For the user: how each row was read."""


def drawing_mass(dataset: Dataset) -> Steps[DrawnMass]:
    """A layer for each of the first rows."""
    return in_background(partial(_drawn, dataset))


def _drawn(dataset: Dataset, workers: Workers) -> Steps[DrawnMass]:
    rows, layers, lines = dataset.rows[:MOST_ROWS], [], []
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


def drawn_tracing(traced: Sequence[TracedField], heading: str, with_image: bool) -> DrawnMass:
    """One layer of Vectors for all the fields. It has no frames, and so fits any movie."""
    first = traced[0].field
    grid, unit = first.grid, first.layout.unit
    segments = [np.empty((0, 2, len(grid.shape)))]
    for each in traced:
        field = each.field
        if len(field.grid.shape) != len(grid.shape):
            continue  # A run refuses them, and says why.
        remedy = "Give every image its pixel size and unit."
        factor = required_conversion(field.name, field.layout.unit, first.name, unit, remedy)
        for filaments in each.filaments:
            ends = grid.to_indices(factor * filaments.graph.points)[filaments.graph.segments]
            segments.append(np.stack([ends[:, 0], ends[:, 1] - ends[:, 0]], axis=1))
    vectors = np.concatenate(segments)
    span = np.ptp(vectors[:, 0, -2:], axis=0).max() if len(vectors) else 0  # Of all the fields.
    one_pixel = Rendering(np.ones((1,) * len(grid.shape), np.float32), grid, unit)
    _, placed, _ = image_layer(one_pixel, "Tracing", TRACING)
    names = "name", "scale", "translate", "affine", "units", "metadata", "blending"
    properties = {name: placed[name] for name in names} | {
        "vector_style": "line",
        "edge_color": "orange",
        "edge_width": float(max(*grid.shape[-2:], span)) / _LINES_ACROSS,
        "opacity": 1,
    }
    layers: list[LayerData] = [(vectors, properties, "vectors")]
    if with_image:
        layers.insert(0, _traced_image(traced[0]))
    return DrawnMass(layers, [heading, *(each.summary for each in traced)])


def _traced_image(traced: TracedField) -> LayerData:
    pixels, grid = traced.image().load()
    image = Rendering(np.nan_to_num(pixels), grid, traced.field.layout.unit)
    low, high = np.quantile(image.data[..., ::3, ::3], (0.01, 0.999)).tolist()
    limits = low, high if high > low else low + 1
    name = f"Image of {traced.field.name}"
    return image_layer(image, name, "traced image", colormap="gray", contrast_limits=limits)
