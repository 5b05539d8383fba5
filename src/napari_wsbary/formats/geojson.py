"""GeoJSON as QuPath exports it: in pixels from the image's corner, with holes and nuclei."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_wsbary.core.notes import Note, several
from napari_wsbary.core.units import PIXEL
from napari_wsbary.formats.errors import check_bytes, reading, unreadable
from napari_wsbary.formats.sources import PointSet, Shape, ShapeSet, Source, in_world, one_outline
from napari_wsbary.formats.text import read_text

MAX_BYTES = 500_000_000
_POINTS, _DRAWN = ("Point", "MultiPoint"), ("Polygon", "MultiPolygon", "LineString")
_KINDS_BY_PREFERENCE = "cell", "detection"


def open_geojson(path: Path) -> list[Source]:
    with reading(path, "GeoJSON"):
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        every = _features(json.loads(read_text(path)), path)
        drawn = [one for one in every if one["geometry"]["type"] in _DRAWN]
        points = [one["geometry"] for one in every if one["geometry"]["type"] in _POINTS]
        if points and not drawn:
            places = np.vstack([_places(np.atleast_2d(one["coordinates"])) for one in points])
            return [PointSet(name=path.name, path=str(path), points=places, **in_world(2, PIXEL))]
        # Cells lie within the annotation in which they were detected, which is no cell itself.
        by_kind = ([one for one in drawn if _kind(one) == kind] for kind in _KINDS_BY_PREFERENCE)
        cells = next(filter(None, by_kind), drawn)
        note = Note(
            f"{path.name!r} has {several(len(every) - len(cells), 'other object')}, left out."
        )
        source = _shapes(path, cells, "geometry")
        with_nuclei = [one for one in cells if one.get("nucleusGeometry")]
        nuclei = _shapes(path, with_nuclei, "nucleusGeometry") if with_nuclei else None
        return [replace(source, nuclei=nuclei, notes=(note,) * (len(cells) < len(every)))]


def _features(document: Any, path: Path) -> list[dict[str, Any]]:
    """From a collection, a list or a single one. A bare geometry counts as one."""
    members = document.get("features", [document]) if isinstance(document, dict) else document
    found = [{"geometry": one} if "coordinates" in one else one for one in members]
    if not all("geometry" in one for one in found):
        raise unreadable(path, "is JSON, but not GeoJSON", "Export the objects as GeoJSON.")
    return [one | {"properties": one.get("properties") or {}} for one in found if one["geometry"]]


def _kind(feature: dict[str, Any]) -> str:
    """Before version 0.4, QuPath said it in the id, as "PathCellObject"."""
    own = feature["properties"]
    kind = str(own.get("objectType") or own.get("object_type") or feature.get("id"))
    return kind.lower().removeprefix("path").removesuffix("object")


def _shapes(path: Path, features: list[dict[str, Any]], part: str) -> ShapeSet:
    described = [one["properties"] for one in features]
    planes = [one["geometry"].get("plane", {}) for one in features]
    first = int(any(planes))  # The first plane goes without saying, if some object names another.
    columns = {
        "name": np.array([str(own.get("name") or "") for own in described], object),
        "class": np.array([_class_of(own.get("classification")) for own in described], object),
        "slice": np.array([int(own.get("z", 0)) + first for own in planes], int),
        "frame": np.array([int(own.get("t", 0)) + first for own in planes], int),
    }
    return ShapeSet(
        name=path.name,
        path=str(path),
        shapes=tuple(_shape(one[part]) for one in features),
        features=columns,
        is_roi_set=True,
        **in_world(2, PIXEL),
    )


def _class_of(classification: Any) -> str | None:
    if isinstance(classification, dict):
        classification = classification.get("name") or ": ".join(classification.get("names", ()))
    return str(classification) if classification else None


def _shape(geometry: dict[str, Any]) -> Shape:
    kind, coordinates = geometry["type"], geometry["coordinates"]
    if kind == "LineString":
        return Shape(_places(coordinates), closed=False)
    polygons = [coordinates] if kind == "Polygon" else coordinates
    return Shape(one_outline([_places(ring) for rings in polygons for ring in rings]), closed=True)


def _places(coordinates: Any) -> np.ndarray:
    """As y, x of pixel centres."""
    places = np.array(coordinates, float)[:, [1, 0]] - 0.5
    if places.ndim != 2 or not np.abs(places).max() < 1e9:
        raise ValueError("it has coordinates that are not valid")
    return places
