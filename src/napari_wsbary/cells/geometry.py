"""Measures from points, polygons and lines."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_wsbary.cells.frames import Frame, Skipped
from napari_wsbary.cells.images import shape_measure
from napari_wsbary.cells.isolation import main_points
from napari_wsbary.cells.overlay import own_regions
from napari_wsbary.cells.regions import MAX_OBJECTS, Region, row_of
from napari_wsbary.cells.strokes import directed_pieces, inside_polygons, shapes_in_frame
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import apply_affine
from napari_wsbary.core.measure import MAX_COORDINATE, Measure, normalised
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.formats.sources import OBJECT_COLUMNS, PointSet, Shape, ShapeSet, Source

_BY_WEIGHT = Note("Its points count by their feature 'weight'. mode='mask' counts them equally.")
_POOLED = warning("It holds several channels, which were pooled. Choose one with channel=.")
_NO_OBJECT = "-1", "-1.0", "unassigned", "none", "nan", "na", "n/a", "null", "noise", "background"


class _Object(NamedTuple):
    """Some of a source's points or shapes, or all of them."""

    label: Any
    rows: Any
    features: Mapping[str, Any] | None = None


class _DrawnCells:
    """The cells of one frame of points or shapes: its own objects, or what lies in each label."""

    def __init__(self, frame: Frame, everything: Any, notes: tuple[Note, ...] = ()) -> None:
        self.frame, self._notes = frame, notes
        self.cells: Sequence[_Object | Region] = [_Object(None, everything)]
        if frame.labels is not None:
            self._all = points, weights, _ = self._masked(everything)
            self.cells = []
            if len(weights):
                regions = own_regions(frame.labels, frame, points, "cells")
                self.cells, self._notes = regions.objects, notes + regions.notes
        elif frame.by_object:
            self.cells = self._objects(everything)

    @property
    def unused(self) -> set[str]:
        """The options that mean nothing to this frame."""
        features = self.frame.source.features
        idle = {
            "whole_objects": self.frame.labels is None,
            "label_values": self.frame.labels is None,
            "channel": self.frame.settings.channel != 0
            and not (isinstance(self, PointCells) and "channel" in features),
            "invented_links": "invented" not in features,
            "mode": self.frame.settings.mode == "intensity"
            and isinstance(self.frame.source, ShapeSet)
            and not (self.frame.source.is_graph and "intensity" in features),
        }
        return {"background", "invert", "filament_width"} | {k for k, v in idle.items() if v}

    def measure(self, cell: _Object | Region) -> Measure | Skipped:
        frame, info = self.frame, dict[str, Any]()
        if skipped := frame.left_out(cell.label, isinstance(cell, Region) and cell.cut_by_border):
            return skipped
        if isinstance(cell, Region):
            points, weights, mode = self._all
            weights = weights * contains(cell, points)
            inside, grid = cell.inside.cropped(cell.box).load()
            if inside.ndim == points.shape[1] and inside.any():
                info["region"] = shape_measure(inside, grid, frame)
            info["cut_by_border"] = cell.cut_by_border
        else:
            points, weights, mode = self._masked(cell.rows)
        points, weights = points[weights > 0], weights[weights > 0]
        if not len(points) and frame.name(cell.label) != frame.source.name:
            return frame.skipped("no signal", cell.label)
        if not len(points):
            where = "" if frame.mask is None else " inside its mask"
            raise InputError(
                f"{frame.name()!r} is empty: it has no points or shapes{where}. Leave it out."
            )
        if frame.settings.isolate:
            kept = main_points(points, weights)
            info["share_kept"] = float(weights[kept].sum() / weights.sum())
            points, weights = points[kept], weights[kept]
        pixel_size = frame.layout.pixel_size[-points.shape[1] :]
        return frame.measure(
            points,
            weights,
            mode,
            cell.label,
            notes=self._notes,
            features=cell.features,
            pixel_size=tuple(pixel_size.tolist()),
            intensity_volume=float(pixel_size.prod()) if isinstance(self, ShapeCells) else None,
            **info,
        )

    def _masked(self, rows: Any) -> tuple[np.ndarray, np.ndarray, str]:
        frame = self.frame
        points, weights, mode = self._mass(rows)
        if not np.isfinite(points).all():
            raise InputError(
                f"{frame.name()!r} has coordinates that are NaN or infinite. Remove those points."
            )
        points = points[:, -2:] if frame.settings.project else points
        if frame.mask is not None and len(points):
            mask = own_regions(frame.mask, frame, points, "mask").union()
            weights = weights * (0 if mask is None else contains(mask, points))
        return points, weights, mode

    def _mass(self, rows: Any) -> tuple[np.ndarray, np.ndarray, str]:
        """Weighted points in the world, and the mode that they amount to."""
        raise NotImplementedError

    def _objects(self, rows: Any) -> list[_Object]:
        raise NotImplementedError


class PointCells(_DrawnCells):
    def __init__(self, frame: Frame, source: PointSet) -> None:
        mode = frame.settings.mode
        if mode in ("outline", "filaments"):
            raise InputError(
                f"{source.name!r} holds points, which have no {mode}. Use mode='auto'."
            )
        chosen = in_channel(source, frame.settings.channel)
        if frame.time is not None:
            chosen &= np.rint(source.points[:, frame.layout.axes.index("T")]) == frame.time
        rows = np.flatnonzero(chosen)
        self._source = source
        self._weighted = "weight" in source.features and mode != "mask" and len(rows) > 0
        if self._weighted:
            title = f"{source.name!r}: the feature 'weight'"
            normalised(source.features["weight"][rows], len(rows), title, "point")
        pooled = "channel" in source.features and len(set(source.features["channel"][rows])) > 1
        super().__init__(frame, rows, (_BY_WEIGHT,) * self._weighted + (_POOLED,) * pooled)

    def _mass(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, str]:
        layout = self.frame.layout
        points = apply_affine(layout.affine, self._source.points[rows][:, layout.spatial])
        if self._weighted:
            return points, np.array(self._source.features["weight"][rows], float), "intensity"
        return points, np.ones(len(rows)), "mask"

    def _objects(self, rows: np.ndarray) -> list[_Object]:
        import pandas as pd

        source = self._source
        column = object_column(source)
        if column is None:
            raise InputError(
                f"{source.name!r} does not say which object each point belongs to. Add a column or "
                "feature named 'cell' or 'particle', give labels=, or drop each='object'."
            )
        values = pd.Series(source.features[column][rows])
        groups = values.groupby(values).indices
        for key in list(groups):
            if str(key).lower() in _NO_OBJECT or (
                key in (0, "0") and _is_strewn(source.points[rows], groups, key)
            ):
                del groups[key]
        if loose := len(rows) - sum(map(len, groups.values())):
            said = f"{loose:,} point(s) belong to no {column!r}, and were left out."
            self._notes += (warning(said) if values.isna().any() else Note(said),)
        if len(groups) > MAX_OBJECTS:
            raise InputError(
                f"{source.name!r} has over {MAX_OBJECTS:,} objects. Split it into parts."
            )
        whole = values.dtype.kind in "iuf" and all(key == round(key) for key in groups)
        return [_Object(int(key) if whole else str(key), rows[own]) for key, own in groups.items()]


class ShapeCells(_DrawnCells):
    def __init__(self, frame: Frame, source: ShapeSet) -> None:
        self._source = source
        chosen = shapes_in_frame(source, frame.layout, frame.time)
        if "invented" in source.features and not frame.settings.invented_links:
            chosen = [entry for entry in chosen if not source.features["invented"][entry[0]]]
        super().__init__(frame, chosen)

    def _objects(self, rows: list[tuple[int, Any, Shape]]) -> list[_Object]:
        return [_Object(one[1], [one], row_of(self._source.features, one[0])) for one in rows]

    def _mass(self, rows: list[tuple[int, Any, Shape]]) -> tuple[np.ndarray, np.ndarray, str]:
        """Mass as if the shapes had been drawn on the layer's pixels."""
        source, layout, mode = self._source, self.frame.layout, self.frame.settings.mode
        pixel = float(layout.pixel_size[-2:].prod() ** 0.5)
        shapes = [s._replace(vertices=apply_affine(layout.affine, s.vertices)) for _, _, s in rows]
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
                masses = np.nan_to_num(np.array(masses, float)[[row for row, _, _ in rows]])
            pieces.append(directed_pieces(lines, pixel, masses)[:2])
        points = np.vstack([np.zeros((0, len(layout.spatial))), *(own for own, _ in pieces)])
        weights = np.concatenate([np.zeros(0), *(own for _, own in pieces)])
        if mode == "auto":
            mode = "mask" if areas else "filaments"
        return points, weights, mode


def _is_strewn(points: np.ndarray, groups: Mapping[Any, np.ndarray], key: Any) -> bool:
    """Some programs count objects from 0. Others give 0 to the points between them."""
    radii = {own: points[rows, -2:].std(axis=0).sum() for own, rows in groups.items()}
    own = radii.pop(key)
    return len(radii) > 1 and bool(own > 3 * np.quantile(list(radii.values()), 0.9) > 0)


def point_channels(source: Source) -> list[str]:
    names = np.unique(np.asarray(source.features.get("channel", ())).astype(str))
    return [name.removesuffix(".0") for name in names.tolist()]


def in_channel(source: PointSet, channel: int | str | None) -> np.ndarray:
    if channel is None or "channel" not in source.features:
        return np.ones(len(source.points), bool)
    which = np.unique(source.features["channel"].astype(str), return_inverse=True)[1]
    known = point_channels(source)
    if str(channel) not in known:
        raise InputError(
            f"{source.name!r} has no channel {channel!r}. Choose one of {', '.join(known[:10])}."
        )
    return np.asarray(which == known.index(str(channel)))


def contains(region: Region, points: np.ndarray) -> np.ndarray:
    inside, grid = region.inside.cropped(region.box).load()
    pixels = np.floor(grid.to_indices(points[:, -inside.ndim :]) + 0.5)
    near = ((pixels >= 0) & (pixels < inside.shape)).all(axis=1)
    near[near] = inside[tuple(pixels[near].astype(int).T)] >= 0.5
    return np.asarray(near)


def object_column(source: PointSet) -> str | None:
    columns = {name.strip().lower().replace(" ", "_"): name for name in source.features}
    return next((columns[name] for name in OBJECT_COLUMNS if name in columns), None)
