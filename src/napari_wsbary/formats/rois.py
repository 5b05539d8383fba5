"""Fiji's ROIs: a ``.roi`` file, or the ``.zip`` that the ROI Manager saves."""

import zipfile
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import warning
from napari_wsbary.core.units import PIXEL
from napari_wsbary.formats.errors import check_bytes, reading, unreadable
from napari_wsbary.formats.roi_networks import is_of_network, network_source
from napari_wsbary.formats.sources import (
    Shape,
    ShapeSet,
    Source,
    ellipse_outline,
    has_valid_coordinates,
    in_world,
    one_outline,
)

MAX_BYTES = 200_000_000
_LINES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE)
_MOVE, _CLOSE = 0, 4  # The other steps of a composite's path are curves of that degree.
_ALONG_A_CURVE = np.linspace(0, 1, 33)[1:, None]
_MOST_SPLINE_POINTS = 20_000
_WIDEST_LINE = 1e4


def open_rois(path: Path) -> list[Source]:
    """A shape for each ROI, with the features "name", "slice" and "frame"; or a saved network."""
    with reading(path, "a set of Fiji ROIs"):
        named = [(name, ImagejRoi.frombytes(data)) for name, data in _members(path)]
        properties = [roi.props for _, roi in named] or [_comment_of(path)]
        if not named and not is_of_network(properties):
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
        if is_of_network(properties):
            return [network_source(path, shapes, properties)]
    source = ShapeSet(
        name=path.name,
        path=str(path),
        shapes=shapes,
        features=features,
        is_roi_set=True,
        **in_world(2, PIXEL),
    )
    return [source]


def as_one_network(rois: ShapeSet) -> ShapeSet:
    """A set of ROIs as the lines of one network for each of its frames, and not as objects."""
    network = replace(rois, is_roi_set=False)
    slices = set(rois.features.get("slice", ())) - {0}
    if len(slices) > 1:
        doubt = warning(f"Its ROIs are on {len(slices)} slices, which were laid over one another.")
        network = replace(network, notes=(*rois.notes, doubt))
    frame_of_roi = rois.features.get("frame", np.zeros(0))
    frames = sorted(set(frame_of_roi) - {0})
    if len(frames) < 2:
        return network
    shapes = []
    for frame in frames:  # Fiji counts from 1, and shows a ROI of frame 0 in all.
        for row in np.flatnonzero(np.isin(frame_of_roi, (0, frame))):
            shape = rois.shapes[row]
            shapes.append(shape._replace(vertices=np.insert(shape.vertices, 0, frame - 1, axis=1)))
    return replace(
        network, shapes=tuple(shapes), features={}, axes="TYX", affine=np.eye(4), units=(PIXEL,) * 3
    )


def _comment_of(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        return archive.comment.decode(errors="replace")


def _members(path: Path) -> list[tuple[str, bytes]]:
    """The name and the bytes of each ROI in the file."""
    if path.suffix.lower() == ".roi":
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        return [(path.stem, path.read_bytes())]
    with zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if _is_roi_file(Path(entry.filename))]
        check_bytes(path, sum(entry.file_size for entry in entries), MAX_BYTES, "unpacks to")
        return [(Path(entry.filename).stem, archive.read(entry)) for entry in entries]


def _is_roi_file(member: Path) -> bool:
    """macOS adds a hidden file of the same suffix for each one that it packs."""
    return member.suffix.lower() == ".roi" and not member.name.startswith(".")


def _shape(roi: ImagejRoi) -> Shape:
    """The ROI in y and x of pixel centres."""
    vertices = _vertices(roi)
    if len(vertices) < 2 or not has_valid_coordinates(vertices):
        raise ValueError(f"the ROI {roi.name!r} has no valid outline")
    # Fiji counts areas from a pixel's corner, and lines from its centre.
    if roi.roitype not in _LINES:
        return Shape(vertices[:, ::-1] - 0.5, closed=True)
    width = roi.float_stroke_width or roi.stroke_width
    is_band = roi.subtype != ROI_SUBTYPE.ARROW and 1 < width < _WIDEST_LINE
    return Shape(vertices[:, ::-1], closed=False, width=width if is_band else 0)


def _vertices(roi: ImagejRoi) -> np.ndarray:
    """The x and y along the ROI's outline, as Fiji draws it."""
    if roi.composite:
        return one_outline(_loops(np.array(roi.multi_coordinates, float)))
    if roi.roitype not in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        nodes = np.array(roi.coordinates(), float)
        if roi.options & ROI_OPTIONS.SPLINE_FIT and len(nodes) > 2:
            return _spline(nodes, closed=roi.roitype not in _LINES)
        return nodes
    whole = roi.left, roi.top, roi.right, roi.bottom
    subpixel = roi.xd, roi.yd, roi.xd + roi.widthd, roi.yd + roi.heightd
    left, top, right, bottom = subpixel if roi.subpixelrect else whole
    corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom]], float)
    if roi.roitype == ROI_TYPE.OVAL:
        return ellipse_outline(corners)
    if roi.rounded_rect_arc_size > 0:
        return _rounded(corners, roi.rounded_rect_arc_size)
    return corners


def _rounded(corners: np.ndarray, diameter: float) -> np.ndarray:
    """A rectangle whose corners are arcs of this `diameter`."""
    half_sides = (corners[2] - corners[0]) / 2
    radii = np.minimum(diameter / 2, half_sides)
    angles = np.linspace(0, np.pi / 2, 32)
    arc = half_sides - radii + radii * np.column_stack([np.cos(angles), np.sin(angles)])
    arcs = arc, arc[::-1] * (-1, 1), -arc, arc[::-1] * (1, -1)
    return corners.mean(axis=0) + np.vstack(arcs)


def _spline(nodes: np.ndarray, closed: bool) -> np.ndarray:
    """Fiji's curve through the nodes, which is cubic in the roots of their distances."""
    from scipy.interpolate import CubicSpline

    nodes = np.vstack([nodes, nodes[:1]]) if closed else nodes
    lengths = np.linalg.norm(np.diff(nodes, axis=0), axis=1)
    knots = np.append(0, np.cumsum(np.sqrt(lengths).clip(1e-3)))
    count = int(np.clip(lengths.sum() / 2, 100, _MOST_SPLINE_POINTS))
    curve = CubicSpline(knots, nodes, bc_type="periodic" if closed else "natural")
    return np.asarray(curve(np.linspace(0, knots[-1], count)))


def _loops(steps: np.ndarray) -> list[np.ndarray]:
    """The loops of a path of Java's, in which each step is its kind and then its points."""
    loops: list[list[np.ndarray]] = []
    start = 0
    while start < len(steps):
        kind = int(steps[start])
        if not _MOVE <= kind <= _CLOSE:
            raise ValueError("a composite ROI has no valid outline")
        point_count = 0 if kind == _CLOSE else max(kind, 1)
        end = start + 1 + 2 * point_count
        points = steps[start + 1 : end].reshape(point_count, 2)
        start = end
        if kind == _MOVE:
            loops.append([points])
        elif point_count == 1:
            loops[-1].append(points)
        elif point_count > 1:
            last_point = loops[-1][-1][-1]
            loops[-1].append(_bezier([last_point, *points]))
    return [np.vstack(pieces) for pieces in loops]


def _bezier(points: list[np.ndarray]) -> np.ndarray:
    """Points along the curve with these control points, by de Casteljau's construction."""
    while len(points) > 1:
        points = [start + _ALONG_A_CURVE * (end - start) for start, end in pairwise(points)]
    return points[0]
