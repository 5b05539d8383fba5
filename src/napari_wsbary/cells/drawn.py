"""Measures from points, polygons and lines: whole, or one for each object or label."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.cells.field import Field, Label
from napari_wsbary.cells.isolation import main_points
from napari_wsbary.cells.networks import graph_of_shapes, numbers_of
from napari_wsbary.cells.overlay import contains, regions_round
from napari_wsbary.cells.recording import MeasureTask, recorded_measure, shape_measure
from napari_wsbary.cells.regions import MAX_OBJECTS, Region, row_of
from napari_wsbary.cells.skipping import NO_SIGNAL, Skipped, left_out
from napari_wsbary.cells.strokes import inside_polygons, pieces_of, shapes_in_frame
from napari_wsbary.core.errors import InputError, NoFilaments
from napari_wsbary.core.graph import Filaments, Graph
from napari_wsbary.core.grid import apply_affine
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import MAX_COORDINATE, Measure, centroid, normalised
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.tracing_options import TRACING_OPTIONS
from napari_wsbary.dataset.points import in_channel, object_column
from napari_wsbary.formats.networks import lengths_of
from napari_wsbary.formats.sources import PointSet, Shape, ShapeSet

_BY_WEIGHT = Note(
    "Its points count by their feature 'weight'. Averaging their shape (mode='mask') counts them "
    "equally."
)
_POOLED = warning("It holds several channels, which were pooled. Choose one with channel=.")
_NO_OBJECT = "-1", "-1.0", "unassigned", "none", "nan", "na", "n/a", "null", "noise", "background"


class _Mass(NamedTuple):
    """Weighted points in the world, and the mode that they amount to."""

    points: np.ndarray
    weights: np.ndarray
    mode: str
    graph: Graph | None = None
    """The lines that the points lie on, if they are filaments."""

    def inside(self, region: Region | None, pixel: float) -> "_Mass":
        """With no weight outside the region. None stands for an empty one."""
        if region is None:
            return self._replace(weights=np.zeros_like(self.weights))
        graph = self.graph
        if graph is not None:
            graph = graph.subdivided(pixel)
            graph = graph.only(contains(region, graph.middles))
        return self._replace(weights=self.weights * contains(region, self.points), graph=graph)


def drawn_tasks(field: Field) -> list[MeasureTask]:
    """A task for each cell of a field of points or shapes."""
    if isinstance(field.source, PointSet):
        return _point_tasks(field, field.source)
    assert isinstance(field.source, ShapeSet)
    return _shape_tasks(field, field.source)


def idle_for_drawn(field: Field) -> set[str]:
    """The options that mean nothing to this field."""
    source, settings = field.source, field.settings
    idle = {"background", "invert", *TRACING_OPTIONS}
    if "cells" not in field.partners:
        idle |= {"whole_objects", "label_values"}
    has_channels = isinstance(source, PointSet) and "channel" in source.features
    if not has_channels and settings.channel != 0:
        idle.add("channel")
    if "invented" not in source.features:
        idle.add("invented_links")
    if isinstance(source, ShapeSet) and settings.mode == "intensity" and not source.has_intensity:
        idle.add("mode")
    return idle


def _point_tasks(field: Field, source: PointSet) -> list[MeasureTask]:
    mode = field.settings.mode
    if mode in ("outline", "filaments"):
        raise InputError(
            f"{source.name!r} holds points, which have no {mode}. Set What to average to Automatic "
            "(mode='auto')."
        )
    is_chosen = in_channel(source, field.settings.channel)
    if field.time is not None:
        is_chosen &= np.rint(source.points[:, field.layout.axes.index("T")]) == field.time
    rows = np.flatnonzero(is_chosen)
    is_weighted = "weight" in source.features and mode != "mask" and len(rows) > 0
    if is_weighted:
        title = f"{source.name!r}: the feature 'weight'"
        normalised(source.features["weight"][rows], len(rows), title, "point")
        field = field.with_notes(_BY_WEIGHT)
    if "channel" in source.features and len(set(source.features["channel"][rows])) > 1:
        field = field.with_notes(_POOLED)

    def mass_of(rows: np.ndarray) -> _Mass:
        points = apply_affine(field.layout.affine, source.points[rows][:, field.layout.spatial])
        if is_weighted:
            return _Mass(points, np.array(source.features["weight"][rows], float), "intensity")
        return _Mass(points, np.ones(len(rows)), "mask")

    if "cells" in field.partners or not field.by_object:
        return _tasks_for_all(field, partial(mass_of, rows))
    rows_by_label, notes = _objects_among(source, rows)
    field = field.with_notes(*notes)
    return [
        partial(_measure_object, field, label, {}, partial(mass_of, object_rows))
        for label, object_rows in rows_by_label
    ]


def _shape_tasks(field: Field, source: ShapeSet) -> list[MeasureTask]:
    shapes = shapes_in_frame(source, field.layout, field.time, field.id.position)
    if "invented" in source.features and not field.settings.invented_links:
        is_invented = source.features["invented"]
        shapes = [(row, label, shape) for row, label, shape in shapes if not is_invented[row]]
    if "cells" in field.partners or not field.by_object:
        by_row = {row: shape for row, _, shape in shapes}
        return _tasks_for_all(field, partial(_mass_of_shapes, field, source, by_row))
    tasks: list[MeasureTask] = []
    for row, label, shape in shapes:
        mass_of = partial(_mass_of_shapes, field, source, {row: shape})
        tasks.append(partial(_measure_object, field, label, row_of(source.features, row), mass_of))
    return tasks


def _tasks_for_all(field: Field, mass_of_all: Callable[[], _Mass]) -> list[MeasureTask]:
    """All of the field as one cell, or else what lies in each of its labels."""
    if "cells" not in field.partners:
        return [partial(_measure_object, field, None, {}, mass_of_all)]
    mass = _masked(field, mass_of_all())
    if not len(mass.weights):
        return []
    regions = regions_round(field.partners["cells"], field, mass.points, "cells")
    field = field.with_notes(*regions.notes)
    return [partial(_measure_region, field, region, mass) for region in regions.objects]


def _measure_object(
    field: Field, label: Label, features: Mapping[str, object], mass_of: Callable[[], _Mass]
) -> Measure | Skipped:
    reason = field.reason_to_skip(label, False, False)
    if reason is not None:
        return field.skipped(reason, label)
    return _measure(field, label, _masked(field, mass_of()), Info(features=features))


def _measure_region(field: Field, region: Region, mass: _Mass) -> Measure | Skipped:
    reason = field.reason_to_skip(region.label, region.cut_by_border, field.settings.whole_objects)
    if reason is not None:
        return field.skipped(reason, region.label)
    inside, grid = region.inside.cropped(region.box).load()
    outline = None
    if inside.ndim == mass.points.shape[1] and inside.any():
        outline = shape_measure(inside, grid, field)
    mass = mass.inside(region, _pixel_of(field))
    info = Info(features=region.features, cut_by_border=region.cut_by_border)
    return _measure(field, region.label, mass, info, outline)


def _measure(
    field: Field, label: Label, mass: _Mass, info: Info, outline: Measure | None = None
) -> Measure | Skipped:
    points, weights = mass.points[mass.weights > 0], mass.weights[mass.weights > 0]
    if not len(points):
        if label is not None or field.time is not None:
            return left_out(field.record(label, info), NO_SIGNAL)
        where = " inside its mask" if "mask" in field.partners else ""
        error = NoFilaments if mass.mode == "filaments" else InputError
        raise error(f"{field.name!r} is empty: it has no points or shapes{where}. Leave it out.")
    graph = mass.graph
    if field.settings.isolate:
        is_kept = main_points(points, weights)
        info = replace(info, share_kept=float(weights[is_kept].sum() / weights.sum()))
        if graph is not None and graph.length and not is_kept.all():
            graph = _pieces_kept(graph, points, is_kept)
        points, weights = points[is_kept], weights[is_kept]
    if graph is not None:
        centre = None if outline is None else centroid(outline.points, outline.weights)
        info = replace(info, filaments=Filaments(graph, centre=centre))
    pixel_size = field.layout.pixel_size[-points.shape[1] :]
    info = replace(info, pixel_size=tuple(pixel_size.tolist()))
    if isinstance(field.source, ShapeSet):
        info = replace(info, intensity_volume=float(pixel_size.prod()))
    return recorded_measure(field, field.record(label, info), points, weights, mass.mode, outline)


def _pieces_kept(graph: Graph, points: np.ndarray, is_kept: np.ndarray) -> Graph:
    """The pieces of the graph on which the kept ones of its measure's `points` lie."""
    _, nearest = KDTree(points).query(graph.middles)
    lengths_kept = np.bincount(graph.piece_of_segment, graph.lengths * is_kept[nearest])
    return graph.only((lengths_kept > graph.piece_lengths / 2)[graph.piece_of_segment])


def _pixel_of(field: Field) -> float:
    return float(field.layout.pixel_size[-2:].prod() ** 0.5)


def _masked(field: Field, mass: _Mass) -> _Mass:
    """The mass flattened if that is asked for, and with no weight outside the field's mask."""
    if not np.isfinite(mass.points).all():
        raise InputError(
            f"{field.name!r} has coordinates that are NaN or infinite. Remove those points."
        )
    if field.settings.project:
        mass = mass._replace(points=mass.points[:, -2:])
    if "mask" in field.partners and len(mass.points):
        mask = regions_round(field.partners["mask"], field, mass.points, "mask").union()
        return mass.inside(mask, _pixel_of(field))
    return mass


def _mass_of_shapes(field: Field, source: ShapeSet, shapes_by_row: Mapping[int, Shape]) -> _Mass:
    """Mass as if the shapes had been drawn on the layer's pixels."""
    layout, mode = field.layout, field.settings.mode
    pixel = _pixel_of(field)
    areas, lines = [], []
    for shape in shapes_by_row.values():
        placed = shape._replace(vertices=apply_affine(layout.affine, shape.vertices))
        if not (np.abs(placed.vertices) < MAX_COORDINATE).all():
            raise InputError(
                f"{source.name!r} has vertices that are NaN or infinite. Remove those shapes."
            )
        if shape.closed and mode not in ("outline", "filaments"):
            areas.append(placed)
        else:
            lines.append(placed)
    pieces = [(np.zeros((0, len(layout.spatial))), np.zeros(0))]
    if areas:
        pieces.append(inside_polygons(areas, pixel))
    if lines:
        masses = None
        if source.is_graph and not areas:
            masses = _masses_of(source, list(shapes_by_row), lines, pixel, mode == "intensity")
        pieces.append(pieces_of(lines, pixel, masses))
    if mode == "auto":
        mode = "mask" if areas else "filaments"
    graph = None
    if mode == "filaments":
        ndim = 2 if field.settings.project else len(layout.spatial)
        graph = graph_of_shapes(source, list(zip(shapes_by_row, lines, strict=True)), ndim, pixel)
    points, weights = zip(*pieces, strict=True)
    return _Mass(np.vstack(points), np.concatenate(weights), mode, graph)


def _masses_of(
    graph: ShapeSet, rows: list[int], lines: list[Shape], pixel: float, by_intensity: bool
) -> np.ndarray | None:
    """The mass of each of a graph's lines, or None if that is just its length as it is drawn."""
    if graph.is_from_cytoseg:
        feature = "intensity" if by_intensity else "length"
        if feature not in graph.features:
            return None
        return np.nan_to_num(np.array(graph.features[feature], float)[rows])
    stretch = numbers_of(graph, "stretch", rows)
    brightness = None
    if by_intensity and graph.has_intensity:
        brightness = numbers_of(graph, "brightness", rows)
    if stretch is None and brightness is None:
        return None
    masses = lengths_of([line.vertices for line in lines]) / pixel
    if stretch is not None:
        masses *= np.nan_to_num(stretch, nan=1)
    return masses if brightness is None else masses * np.nan_to_num(brightness)


def _objects_among(
    source: PointSet, rows: np.ndarray
) -> tuple[Sequence[tuple[Label, np.ndarray]], list[Note]]:
    """The label and the rows of each object, and a note if some points belong to none."""
    import pandas as pd

    column = object_column(source)
    if column is None:
        raise InputError(
            f"{source.name!r} does not say which object each point belongs to. Add a column or "
            "feature named 'cell' or 'particle', give cell labels (labels=), or do not read it as "
            "objects (each='object')."
        )
    ids = pd.Series(source.features[column][rows])
    members = ids.groupby(ids).indices
    for key in list(members):
        is_zero = key in (0, "0")
        if str(key).lower() in _NO_OBJECT or (
            is_zero and _is_strewn(source.points[rows], members, key)
        ):
            del members[key]
    if len(members) > MAX_OBJECTS:
        raise InputError(f"{source.name!r} has over {MAX_OBJECTS:,} objects. Split it into parts.")
    notes = []
    strays = len(rows) - sum(map(len, members.values()))
    if strays:
        text = f"{strays:,} point(s) belong to no {column!r}, and were left out."
        notes.append(warning(text) if ids.isna().any() else Note(text))
    are_whole_numbers = ids.dtype.kind in "iuf" and all(key == round(key) for key in members)
    as_label = int if are_whole_numbers else str
    return [(as_label(key), rows[indices]) for key, indices in members.items()], notes


def _is_strewn(points: np.ndarray, members: Mapping[Hashable, np.ndarray], key: Hashable) -> bool:
    """Some programs count objects from 0. Others give 0 to the points between them."""
    radii = {label: points[rows, -2:].std(axis=0).sum() for label, rows in members.items()}
    radius = radii.pop(key)
    return len(radii) > 1 and bool(radius > 3 * np.quantile(list(radii.values()), 0.9) > 0)
