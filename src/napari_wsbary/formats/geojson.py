"""GeoJSON as QuPath exports it: in pixels from the image's corner, with holes and nuclei."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.core.notes import Note, several, warning
from napari_wsbary.core.units import PIXEL
from napari_wsbary.formats.errors import check_bytes, reading, unreadable
from napari_wsbary.formats.sources import (
    PointSet,
    Shape,
    ShapeSet,
    Source,
    has_valid_coordinates,
    in_world,
    one_outline,
)
from napari_wsbary.formats.text import read_text

MAX_BYTES = 500_000_000
_POINT_TYPES = "Point", "MultiPoint"
_DRAWN_TYPES = "Polygon", "MultiPolygon", "LineString"
_ON_SEVERAL_PLANES = warning(
    "Its points lie on several slices or frames, but were read as one 2D set. To keep them apart, "
    "give a table with a column z or frame."
)


class _Geometry(NamedTuple):
    type: str
    coordinates: list[Any]
    """Pairs of x and y, in lists that are nested as deeply as the `type` has them."""


class _Object(NamedTuple):
    """What is read of one of the file's features."""

    geometry: _Geometry
    nucleus: _Geometry | None
    kind: str
    """Such as "cell", "detection" or "annotation"."""
    name: str
    classification: str | None
    plane: dict[str, int]
    """Its "z" and "t" from 0, if it states them."""


def open_geojson(path: Path) -> list[Source]:
    """The outlines of the file's cells, with their nuclei, or its points if it has only those."""
    with reading(path, "GeoJSON"):
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        objects = _read_objects(path)
        drawn = [item for item in objects if item.geometry.type in _DRAWN_TYPES]
        marks = [item for item in objects if item.geometry.type in _POINT_TYPES]
        if marks and not drawn:
            return [_point_set(path, marks)]
        cells = _cells_among(drawn)
        source = _shape_set(path, cells)
        if nuclei := [cell._replace(geometry=cell.nucleus) for cell in cells if cell.nucleus]:
            source = replace(source, nuclei=_shape_set(path, nuclei))
        if len(cells) < len(objects):
            others = several(len(objects) - len(cells), "other object")
            source = replace(source, notes=(Note(f"{path.name!r} has {others}, left out."),))
        return [source]


def _read_objects(path: Path) -> list[_Object]:
    """The objects of a collection, of a list, or of a single feature or geometry."""
    document = json.loads(read_text(path))
    members = document.get("features", [document]) if isinstance(document, dict) else document
    objects = []
    for member in members:
        feature = {"geometry": member} if "coordinates" in member else member
        if "geometry" not in feature:
            raise unreadable(path, "is JSON, but not GeoJSON", "Export the objects as GeoJSON.")
        geometry, nucleus = feature["geometry"], feature.get("nucleusGeometry")
        if not geometry:
            continue
        properties = feature.get("properties") or {}
        # Before version 0.4, QuPath gave the kind as the id, such as "PathCellObject".
        kind = properties.get("objectType") or properties.get("object_type") or feature.get("id")
        classification = properties.get("classification")
        if isinstance(classification, dict):
            parts = classification.get("names", ())
            classification = classification.get("name") or ": ".join(parts)
        objects.append(
            _Object(
                geometry=_Geometry(geometry["type"], geometry.get("coordinates")),
                nucleus=_Geometry(nucleus["type"], nucleus["coordinates"]) if nucleus else None,
                kind=str(kind).lower().removeprefix("path").removesuffix("object"),
                name=str(properties.get("name") or ""),
                classification=str(classification) if classification else None,
                plane=geometry.get("plane") or {},
            )
        )
    return objects


def _cells_among(drawn: list[_Object]) -> list[_Object]:
    """The cells, without the annotation in which they were detected. Else all that is drawn."""
    for kind in "cell", "detection":
        if cells := [item for item in drawn if item.kind == kind]:
            return cells
    return drawn


def _point_set(path: Path, marks: list[_Object]) -> PointSet:
    points = np.vstack([_as_yx(np.atleast_2d(mark.geometry.coordinates)) for mark in marks])
    planes = {(mark.plane.get("z", 0), mark.plane.get("t", 0)) for mark in marks}
    notes = (_ON_SEVERAL_PLANES,) if len(planes) > 1 else ()
    return PointSet(
        name=path.name, path=str(path), points=points, notes=notes, **in_world(2, PIXEL)
    )


def _shape_set(path: Path, objects: list[_Object]) -> ShapeSet:
    # Slices count from 1, and 0 is all. QuPath leaves out the first plane, and names the others.
    first = 1 if any(item.plane for item in objects) else 0
    features = {
        "name": np.array([item.name for item in objects], object),
        "class": np.array([item.classification for item in objects], object),
        "slice": np.array([first + int(item.plane.get("z", 0)) for item in objects], int),
        "frame": np.array([first + int(item.plane.get("t", 0)) for item in objects], int),
    }
    return ShapeSet(
        name=path.name,
        path=str(path),
        shapes=tuple(_shape(item.geometry) for item in objects),
        features=features,
        is_roi_set=True,
        **in_world(2, PIXEL),
    )


def _shape(geometry: _Geometry) -> Shape:
    if geometry.type == "LineString":
        return Shape(_as_yx(geometry.coordinates), closed=False)
    polygons = [geometry.coordinates] if geometry.type == "Polygon" else geometry.coordinates
    rings = [_as_yx(ring) for polygon in polygons for ring in polygon]
    return Shape(one_outline(rings), closed=True)


def _as_yx(coordinates: ArrayLike) -> np.ndarray:
    """Pairs of x and y from the image's corner, as y and x from the centre of its first pixel."""
    places = np.array(coordinates, float)[:, [1, 0]] - 0.5
    if places.ndim != 2 or not has_valid_coordinates(places):
        raise ValueError("it has coordinates that are not valid")
    return places
