"""``save`` and ``load``."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from napari_wsbary.analyses.finding import Finding
from napari_wsbary.api.images import render
from napari_wsbary.api.measures import to_measures
from napari_wsbary.api.reporting import figure
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure
from napari_wsbary.draw.rendering import Rendering
from napari_wsbary.formats.archive import read_result, write_result
from napari_wsbary.formats.writing import atomically, write_points, write_table, write_tiff
from napari_wsbary.solve.result import Barycenter

FIGURE_SUFFIXES = (".svg", ".pdf", ".png")
_IMAGE_SUFFIXES = (".tif", ".tiff")


def save(
    result: Any, path: str | os.PathLike[str], *, table: bool = False, **rendering: Any
) -> Path:
    """Write a result, in the format that the suffix names. The file is whole or unchanged.

    Parameters
    ----------
    result : an average, the result of an analysis, a rendering, a measure, a table or a figure
    path : str or path
        ``.wsbary`` holds the whole result, ``.tif`` its image, calibrated for Fiji, and ``.csv``
        its points. Of an analysis, ``.tif`` holds the maps as channels and ``.csv`` the table.
        ``.svg``, ``.pdf`` and ``.png`` hold its figure.
    table : bool
        With ``.csv``, write ``result.table`` and not the points.
    **rendering
        With ``.tif``, the options of `render`.
    """
    path = _as_path(path)
    suffix = path.suffix.lower()
    is_result = isinstance(result, Barycenter)
    drawn = is_result and suffix in (*_IMAGE_SUFFIXES, *FIGURE_SUFFIXES)
    if (rendering and not drawn) or (table and suffix != ".csv"):
        given = ", ".join(f"{name}=" for name in rendering) or "table="
        raise InputError(f"{given} does not apply to {path.name!r}. Drop it, or change the suffix.")
    if suffix == ".wsbary" and is_result:
        write_result(path, result)
    elif suffix in _IMAGE_SUFFIXES and isinstance(result, Barycenter | Rendering | Finding):
        _write_image(
            path, render(result, **rendering) if isinstance(result, Barycenter) else result
        )
    elif suffix in FIGURE_SUFFIXES and (
        isinstance(result, Barycenter | Finding) or hasattr(result, "savefig")
    ):
        drawing = result if hasattr(result, "savefig") else figure(result, **rendering)
        with atomically(path) as file:
            drawing.savefig(file, format=suffix[1:])
    elif suffix == ".csv" and isinstance(result, Barycenter | Measure) and not table:
        write_points(path, result.points, result.weights, result.unit)
    elif suffix == ".csv" and (hasattr(result, "columns") or hasattr(result, "table")):
        write_table(path, result if hasattr(result, "columns") else result.table)
    else:
        raise InputError(
            f"A {type(result).__name__} cannot be saved as {path.name!r}. Use .wsbary for a whole "
            "average, .tif for images, .csv for points and tables, or .svg, .pdf or .png for a "
            "figure."
        )
    return path


def _write_image(path: Path, found: Any) -> None:
    """The pictures of a finding become channels, and their sliders time."""
    if isinstance(found, Rendering):
        write_tiff(
            path,
            found.data,
            found.grid,
            found.unit,
            "TC"[2 - found.data.ndim + len(found.grid.shape) :],
        )
        return
    pictures = found._pictures()
    grid = pictures[0].image.grid
    steps = max(len(picture.steps) for picture in pictures)
    shape = (steps, *grid.shape) if steps else grid.shape
    data = np.stack(
        [np.broadcast_to(picture.image.data, shape) for picture in pictures], axis=int(steps > 0)
    )
    names = [picture.name for picture in pictures] * max(1, steps)
    write_tiff(path, data, grid, pictures[0].image.unit, "TC" if steps else "C", names)


def load(path: str | os.PathLike[str]) -> Barycenter | Measure:
    """Open what `save` wrote: a ``.wsbary`` file as the result, an image or points as a measure."""
    path = _as_path(path)
    if path.suffix.lower() == ".wsbary":
        return read_result(path)
    if path.suffix.lower() not in (*_IMAGE_SUFFIXES, ".csv"):
        raise InputError(
            f"{str(path)!r} is no .wsbary, .tif or .csv file. Use wb.to_measures for inputs."
        )
    return to_measures(path, background=None)[0]


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"A {type(path).__name__} is no path. Use wb.save(result, path) or wb.load(path)."
        )
    return Path(path).expanduser()
