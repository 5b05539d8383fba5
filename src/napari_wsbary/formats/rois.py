"""Fiji's ROIs: a ``.roi`` file, or the ``.zip`` that the ROI Manager saves."""

import zipfile
from itertools import pairwise
from pathlib import Path

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.units import PIXEL
from napari_wsbary.formats.errors import check_bytes, reading, unreadable
from napari_wsbary.formats.sources import Shape, ShapeSet, Source, ellipse_outline, one_outline

MAX_BYTES = 200_000_000
_LINES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE)
_MOVE, _CLOSE = 0, 4  # The other steps of a composite's path are curves of that degree.
_ALONG_A_CURVE = np.linspace(0, 1, 33)[1:, None]
_MOST_SPLINE_POINTS = 20_000


def open_rois(path: Path) -> list[Source]:
    with reading(path, "a set of Fiji ROIs"):
        named = [(name, ImagejRoi.frombytes(data)) for name, data in _members(path)]
        if not named:
            remedy = "Unpack it, or give the ROI Manager's RoiSet.zip."
            raise unreadable(path, "is an archive that holds no Fiji ROIs", remedy)
        for name, roi in named:
            if roi.roitype == ROI_TYPE.POINT:
                raise InputError(
                    f"{str(path)!r}: the ROI {roi.name or name!r} marks points, not a region or a "
                    "line. Remove it, or measure the points and save the Results table."
                )
        features = {
            "name": np.array([roi.name or name for name, roi in named], object),
            "slice": np.array([roi.z_position or roi.position for _, roi in named]),
            "frame": np.array([roi.t_position for _, roi in named]),
        }
        shapes = tuple(_shape(roi) for _, roi in named)
    source = ShapeSet(
        name=path.name,
        path=str(path),
        shapes=shapes,
        axes="YX",
        affine=np.eye(3),
        units=(PIXEL, PIXEL),
        features=features,
        is_roi_set=True,
    )
    return [source]


def _members(path: Path) -> list[tuple[str, bytes]]:
    if path.suffix.lower() == ".roi":
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        return [(path.stem, path.read_bytes())]
    with zipfile.ZipFile(path) as archive:
        entries = [(Path(entry.filename), entry) for entry in archive.infolist()]
        rois = [(n.stem, e) for n, e in entries if n.suffix.lower() == ".roi" and n.name[0] != "."]
        check_bytes(path, sum(entry.file_size for _, entry in rois), MAX_BYTES, "unpacks to")
        return [(name, archive.read(entry)) for name, entry in rois]


def _shape(roi: ImagejRoi) -> Shape:
    """In (y, x) of pixel centres.

    Fiji counts areas from a pixel's corner, and lines from its centre.
    """
    vertices, closed = _vertices(roi), roi.roitype not in _LINES
    if len(vertices) < 2 or not np.abs(vertices).max() < 1e9:
        raise ValueError(f"the ROI {roi.name!r} has no valid outline")
    width = (
        0
        if closed or roi.subtype == ROI_SUBTYPE.ARROW
        else roi.float_stroke_width or roi.stroke_width
    )
    return Shape(vertices[:, ::-1] - (0.5 if closed else 0.0), closed, width * (1 < width < 1e4))


def _vertices(roi: ImagejRoi) -> np.ndarray:
    if roi.composite:
        return one_outline(_loops(np.array(roi.multi_coordinates, float)))
    if roi.roitype not in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        nodes = np.array(roi.coordinates(), float)
        is_spline = roi.options & ROI_OPTIONS.SPLINE_FIT and len(nodes) > 2
        return _spline(nodes, roi.roitype not in _LINES) if is_spline else nodes
    whole = roi.left, roi.top, roi.right, roi.bottom
    fine = roi.xd, roi.yd, roi.xd + roi.widthd, roi.yd + roi.heightd
    left, top, right, bottom = fine if roi.subpixelrect else whole
    corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom]], float)
    if roi.roitype == ROI_TYPE.OVAL:
        return ellipse_outline(corners)
    return (
        _rounded(corners, roi.rounded_rect_arc_size) if roi.rounded_rect_arc_size > 0 else corners
    )


def _rounded(corners: np.ndarray, diameter: float) -> np.ndarray:
    half = (corners[2] - corners[0]) / 2
    radii, quarter = np.minimum(diameter / 2, half), np.linspace(0, np.pi / 2, 32)
    arc = half - radii + radii * np.column_stack([np.cos(quarter), np.sin(quarter)])
    arcs = arc, arc[::-1] * (-1, 1), -arc, arc[::-1] * (1, -1)
    return np.asarray(corners.mean(axis=0) + np.vstack(arcs))


def _spline(nodes: np.ndarray, closed: bool) -> np.ndarray:
    """Fiji saves only the nodes. Its spline is cubic, in the roots of their distances."""
    from scipy.interpolate import CubicSpline

    nodes = np.vstack([nodes, nodes[:1]]) if closed else nodes
    lengths = np.linalg.norm(np.diff(nodes, axis=0), axis=1)
    knots = np.append(0, np.cumsum(np.sqrt(lengths).clip(1e-3)))
    count = int(np.clip(lengths.sum() / 2, 100, _MOST_SPLINE_POINTS))
    curve = CubicSpline(knots, nodes, bc_type="periodic" if closed else "natural")
    return np.asarray(curve(np.linspace(0, knots[-1], count)))


def _loops(path: np.ndarray) -> list[np.ndarray]:
    """From Java's path: each step is its kind, followed by that many points."""
    loops, at = list[list[np.ndarray]](), 0
    while at < len(path):
        kind = int(path[at])
        if not _MOVE <= kind <= _CLOSE:
            raise ValueError("a composite ROI has no valid outline")
        count = 0 if kind == _CLOSE else max(kind, 1)
        points, at = path[at + 1 : at + 1 + 2 * count].reshape(count, 2), at + 1 + 2 * count
        if kind == _MOVE:
            loops.append([points])
        elif count:
            loops[-1].append(points if count == 1 else _bezier([loops[-1][-1][-1], *points]))
    return [np.vstack(loop) for loop in loops]


def _bezier(points: list[np.ndarray]) -> np.ndarray:
    while len(points) > 1:
        points = [a + _ALONG_A_CURVE * (b - a) for a, b in pairwise(points)]
    return points[0]
