"""Measures from points, polygons and lines."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import apply_affine
from napari_wsbary.core.measure import MAX_COORDINATE, Measure, normalised
from napari_wsbary.formats.sources import PointSet, Shape, ShapeSet
from napari_wsbary.reading.isolation import main_points
from napari_wsbary.reading.overlay import own_regions
from napari_wsbary.reading.parts import Job, Part, Skipped, weighted_pixels
from napari_wsbary.reading.regions import MAX_OBJECTS, Region, row_of
from napari_wsbary.reading.strokes import along_lines, inside_polygons, shapes_in_frame

OBJECT_COLUMNS = (
    "cell",
    "cell_id",
    "particle",
    "particle_id",
    "object",
    "object_id",
    "track_id",
    "label",
)
"""Features that say which object a point belongs to, in order of preference."""


def read_points(job: Job, source: PointSet) -> Measure | Skipped | list[Part]:
    if job.settings.mode in ("outline", "filaments"):
        raise InputError(
            f"{source.name!r} holds points, which have no {job.settings.mode}. Use mode='auto'."
        )
    rows = np.arange(len(source.points))
    if job.frame is not None:
        rows = np.flatnonzero(np.rint(source.points[:, job.layout.axes.index("T")]) == job.frame)
    rows = rows[_in_channel(source, job.settings.channel)[rows]]
    points = apply_affine(job.layout.affine, source.points[np.ix_(rows, job.layout.spatial)])
    weights = np.ones(len(rows))
    mode = "mask"
    notes = tuple[str, ...]()
    if "weight" in source.features and job.settings.mode != "mask" and len(rows):
        given = source.features["weight"][rows]
        normalised(given, len(rows), f"{source.name!r}: the feature 'weight'", "point")
        weights, mode = np.array(given, float), "intensity"
        notes = ("Its points count by their feature 'weight'. mode='mask' counts them equally.",)
    said: dict[str, Any] = {"notes": notes}
    if "channel" in source.features and len(set(source.features["channel"][rows])) > 1:
        said["warnings"] = (
            "It holds several channels, which were pooled. Choose one with channel=.",
        )
    if job.labels is not None or not job.by_object:
        return _scatter(job, points, weights, mode, **said)

    ids, groups = _objects(source, rows)
    if not len(ids):
        return Skipped(job.name(), "no objects")
    return [
        partial(_scatter, job, points[own], weights[own], mode, label=label, **said)
        for label, own in zip(ids, groups, strict=True)
    ]


def with_time_axis(source: PointSet) -> PointSet:
    """The points with their feature "frame" as a first axis, if they have it and no such axis."""
    if "frame" not in source.features or "T" in source.axes:
        return source
    frames = source.features["frame"]
    if frames.dtype.kind not in "iuf" or (frames != np.rint(frames)).any():
        raise InputError(f"{source.name!r} has frames that are not whole numbers. Number them.")
    affine = np.eye(len(source.affine) + 1)
    affine[1:, 1:] = source.affine
    points = np.column_stack([frames, source.points])
    return replace(
        source, points=points, axes="T" + source.axes, affine=affine, units=(None, *source.units)
    )


def _in_channel(source: PointSet, channel: int | str | None) -> np.ndarray:
    if channel is None or "channel" not in source.features:
        return np.ones(len(source.points), bool)
    names, which = np.unique(source.features["channel"].astype(str), return_inverse=True)
    known = [name.removesuffix(".0") for name in names]
    if str(channel) not in known:
        raise InputError(
            f"{source.name!r} has no channel {channel!r}. Choose one of {', '.join(known[:10])}."
        )
    return np.asarray(which == known.index(str(channel)))


def read_shapes(job: Job, source: ShapeSet) -> Measure | Skipped | list[Part]:
    chosen = shapes_in_frame(source, job.layout, job.frame)
    if "invented" in source.features and not job.settings.invented_links:
        chosen = [entry for entry in chosen if not source.features["invented"][entry[0]]]
    if job.labels is not None or not job.by_object:
        return _drawn(job, source, chosen)
    if not chosen:
        return Skipped(job.name(), "no objects")
    return [
        partial(
            _drawn, job, source, [entry], label=entry[1], features=row_of(source.features, entry[0])
        )
        for entry in chosen
    ]


def _drawn(
    job: Job, source: ShapeSet, chosen: list[tuple[int, Any, Shape]], **info: Any
) -> Measure | Skipped | list[Part]:
    """Mass as if the shapes had been drawn on the layer's pixels."""
    layout, mode = job.layout, job.settings.mode
    pixel = float(layout.pixel_size[-2:].prod() ** 0.5)
    shapes = [s._replace(vertices=apply_affine(layout.affine, s.vertices)) for _, _, s in chosen]
    if not all((np.abs(shape.vertices) < MAX_COORDINATE).all() for shape in shapes):
        raise InputError(
            f"{source.name!r} has vertices that are NaN or infinite. Remove those shapes."
        )
    fill = mode not in ("outline", "filaments")
    areas = [shape for shape in shapes if shape.closed and fill]
    lines = [shape for shape in shapes if not (shape.closed and fill)]
    pieces = [inside_polygons(areas, pixel)] if areas else []
    if lines:
        column = "intensity" if mode == "intensity" else "length"
        masses = source.features.get(column) if source.is_graph and not areas else None
        if masses is not None:
            masses = np.nan_to_num(np.array(masses, float)[[row for row, _, _ in chosen]])
        pieces.append(along_lines(lines, pixel, masses))
    points = np.vstack([np.zeros((0, len(layout.spatial))), *(own for own, _ in pieces)])
    weights = np.concatenate([np.zeros(0), *(own for _, own in pieces)])
    if mode == "auto":
        mode = "mask" if areas else "filaments"
    return _scatter(
        job, points, weights, mode, intensity_volume=float(layout.pixel_size.prod()), **info
    )


def _scatter(
    job: Job, points: np.ndarray, weights: np.ndarray, mode: str, **info: Any
) -> Measure | Skipped | list[Part]:
    """The measure of weighted points in the world, or one part for each label that they lie in."""
    name, total = job.name(info.get("label")), weights.sum()
    if name in job.settings.exclude:
        return Skipped(name, "left out on request")
    if not np.isfinite(points).all():
        raise InputError(f"{name!r} has coordinates that are NaN or infinite. Remove those points.")
    if job.settings.project and points.shape[1] == 3:
        points = points[:, 1:]
        info["pixel_size"] = tuple(job.layout.pixel_size[1:].tolist())
        info["intensity_volume"] = info.get("intensity_volume") and float(
            np.prod(info["pixel_size"])
        )
    if job.mask is not None and total and "region" not in info:
        mask = own_regions(job.mask, job, points).union()
        weights = weights * (0 if mask is None else contains(mask, points))
    if job.labels is not None and "region" not in info:
        regions = own_regions(job.labels, job, points).objects if total else []
        parts: list[Part] = [
            partial(_in_region, job, points, weights, mode, r, info) for r in regions
        ]
        return parts or Skipped(name, "no objects")

    points = points[weights > 0]
    weights = weights[weights > 0]
    if not len(points):
        if name != job.source.name:
            return Skipped(name, "no signal")
        where = " inside its mask" if total else ""
        raise InputError(f"{name!r} is empty: it has no points or shapes{where}. Leave it out.")
    if job.settings.isolate:
        kept = main_points(points, weights)
        info["share_kept"] = float(weights[kept].sum() / weights.sum())
        points, weights = points[kept], weights[kept]
    return job.measure(points, weights, mode, **info)


def _in_region(
    job: Job,
    points: np.ndarray,
    weights: np.ndarray,
    mode: str,
    region: Region,
    info: dict[str, Any],
) -> Measure | Skipped | list[Part]:
    if region.cut_by_border and job.settings.whole_objects:
        return Skipped(job.name(region.label), "cut by the border")
    own = {
        "label": region.label,
        "features": region.features,
        "cut_by_border": region.cut_by_border,
    }
    inside, grid = region.inside.cropped(region.box).load()
    same_space = inside.ndim == points.shape[1] and inside.any()
    shape = Measure(*weighted_pixels(inside, grid), unit=job.layout.unit) if same_space else None
    return _scatter(
        job, points, weights * contains(region, points), mode, region=shape, **info | own
    )


def contains(region: Region, points: np.ndarray) -> np.ndarray:
    inside, grid = region.inside.cropped(region.box).load()
    pixels = np.floor(grid.to_indices(points[:, -inside.ndim :]) + 0.5)
    near = ((pixels >= 0) & (pixels < inside.shape)).all(axis=1)
    near[near] = inside[tuple(pixels[near].astype(int).T)] >= 0.5
    return np.asarray(near)


def object_column(source: PointSet) -> str | None:
    columns = {name.strip().lower().replace(" ", "_"): name for name in source.features}
    return next((columns[name] for name in OBJECT_COLUMNS if name in columns), None)


def _objects(source: PointSet, rows: np.ndarray) -> tuple[list[Any], list[np.ndarray]]:
    """The objects' ids, and which of `rows` belong to each."""
    import pandas as pd

    column = object_column(source)
    if column is None:
        raise InputError(
            f"{source.name!r} does not say which object each point belongs to. Add a column or "
            "feature named 'cell' or 'particle', give labels=, or drop each='object'."
        )
    values = pd.Series(source.features[column][rows])
    if values.isna().any():
        raise InputError(
            f"{source.name!r} has points with no {column!r}. Fill it in or remove them."
        )
    groups = values.groupby(values).indices
    if len(groups) > MAX_OBJECTS:
        raise InputError(f"{source.name!r} has over {MAX_OBJECTS:,} objects. Split it into parts.")
    whole = values.dtype.kind in "iuf" and (values == values.round()).all()
    return [int(key) if whole else str(key) for key in groups], list(groups.values())
