"""A network as Fiji's ROIs: a polyline for each path, with what Fiji lacks in its properties."""

import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from napari_wsbary.formats.errors import unreadable
from napari_wsbary.formats.networks import (
    Lines,
    Traced,
    affine_of,
    graph_of,
    numbers_as_text,
    numbers_in,
    stated_unit,
)
from napari_wsbary.formats.sources import Shape, ShapeSet
from napari_wsbary.formats.writing import atomically

_PREFIX = "wsbary_"
_LARGEST_WHOLE = 16_000  # So that the sides of a ROI's box fit into its 16-bit numbers.


def write_rois(path: Path, network: Traced) -> None:
    """In the pixels of the traced image. A 3D path shows on every slice, as seen from above."""
    graph, affine = graph_of(network), affine_of(network)
    lines = Lines.along(graph, graph.routes).in_pixels(affine)
    placement = {"unit": network.unit or "", "affine": numbers_as_text(affine)}
    with atomically(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        if not lines.paths:  # No ROI is there to say that it is a network.
            archive.comment = _as_text(placement).encode()
        for row, line in enumerate(lines.paths):
            properties = placement | {
                "nodes": "{} {}".format(*lines.nodes[row]),
                "stretch": numbers_as_text(lines.stretch[row]),
                "brightness": numbers_as_text(lines.brightness[row]),
            }
            if graph.ndim == 3:
                properties["z"] = numbers_as_text(line[:, 0])
            name = f"path-{row:0{len(str(len(lines.paths)))}}"
            roi = _polyline(line[:, :-3:-1], name, _as_text(properties))
            archive.writestr(zipfile.ZipInfo(f"{name}.roi"), roi.tobytes(), zipfile.ZIP_DEFLATED)


def is_of_network(properties: Sequence[str]) -> bool:
    """Whether ROIs with these properties were saved as a network."""
    return any("affine" in _parsed(text) for text in properties)


def network_source(path: Path, shapes: Sequence[Shape], texts: Sequence[str]) -> ShapeSet:
    """From the shape and the properties of each ROI. Some may have been drawn in Fiji since."""
    properties = [_parsed(text) for text in texts]
    placements = {(roi["unit"], roi["affine"]) for roi in properties if "affine" in roi}
    if len(placements) > 1:
        raise unreadable(path, "holds the ROIs of networks from unlike images", "Save them apart.")
    unit, matrix = placements.pop()
    numbers = numbers_in(matrix)
    affine = numbers.reshape((3, 3) if len(numbers) == 9 else (4, 4))
    paths, nodes, stretch, brightness = [], [], [], []
    for row, (shape, roi) in enumerate(zip(shapes, properties, strict=False)):
        line = np.vstack([shape.vertices, shape.vertices[:1]]) if shape.closed else shape.vertices
        if len(affine) == 4:
            depths = numbers_in(roi.get("z", ""))
            if len(depths) != len(line):
                problem = f"holds a 3D network, but ROI {row + 1} was redrawn and has no depth"
                raise unreadable(path, problem, "Remove it, or edit the network in napari.")
            line = np.column_stack([depths, line])
        paths.append(line)
        # A new ROI has one node in two places, so that all are joined as drawn lines are.
        nodes.append(numbers_in(roi.get("nodes", "-1 -1")).reshape(2))
        stretch.append(float(roi.get("stretch", 1)))
        brightness.append(float(roi.get("brightness", "nan")))
    lines = replace(Lines.of(paths, np.array(nodes), None, brightness), stretch=np.array(stretch))
    return replace(lines.source(path.name, affine, stated_unit(unit, path.name)), path=str(path))


def _polyline(xy: np.ndarray, name: str, properties: str) -> ImagejRoi:
    """Fiji counts a line from the centres of pixels, as we do."""
    roi = ImagejRoi.frompoints(xy.clip(0, _LARGEST_WHOLE), name=name)
    roi.roitype = ROI_TYPE.POLYLINE
    roi.options = ROI_OPTIONS.SUB_PIXEL_RESOLUTION
    roi.subpixel_coordinates = xy.astype(np.float32)
    roi.props = properties
    return roi


def _as_text(properties: dict[str, str]) -> str:
    """As Fiji writes a ROI's properties."""
    return "".join(f"{_PREFIX}{key}: {value}\n" for key, value in properties.items())


def _parsed(text: str) -> dict[str, str]:
    pairs = (line.partition(":") for line in text.splitlines() if line.startswith(_PREFIX))
    return {key.removeprefix(_PREFIX): value.strip() for key, _, value in pairs}
