"""Fiji's ROIs: a ``.roi`` file, or the ``.zip`` that the ROI Manager saves."""

import zipfile
from pathlib import Path

import numpy as np
from roifile import ROI_TYPE, ImagejRoi

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.units import PIXEL
from napari_wsbary.formats.errors import check_bytes, reading
from napari_wsbary.formats.sources import Shape, ShapeSet, Source, ellipse_outline

MAX_BYTES = 200_000_000
_LINES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE)


def open_rois(path: Path) -> list[Source]:
    with reading(path, "a set of Fiji ROIs"):
        named = [(name, ImagejRoi.frombytes(data)) for name, data in _members(path)]
        if not named:
            raise ValueError("it holds no .roi file")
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
    return Shape(vertices[:, ::-1] - (0.5 if closed else 0.0), closed)


def _vertices(roi: ImagejRoi) -> np.ndarray:
    if roi.composite:
        # Each loop returns to the first, so the links cancel and holes stay holes.
        loops = [np.array(loop, float) for loop in roi.coordinates(multi=True)]
        return np.vstack([part for loop in loops for part in (loop, loop[:1], loops[0][:1])])
    if roi.roitype not in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        return np.array(roi.coordinates(), float)
    whole = roi.left, roi.top, roi.right, roi.bottom
    fine = roi.xd, roi.yd, roi.xd + roi.widthd, roi.yd + roi.heightd
    left, top, right, bottom = fine if roi.subpixelrect else whole
    corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom]], float)
    return ellipse_outline(corners) if roi.roitype == ROI_TYPE.OVAL else corners
