"""``save`` and ``load``."""

import os
from pathlib import Path
from typing import Any

from napari_wsbary.analysis.rendering import Rendering
from napari_wsbary.api.images import render
from napari_wsbary.api.measures import to_measures
from napari_wsbary.errors import InputError
from napari_wsbary.files.archive import read_result, write_result
from napari_wsbary.files.writing import write_points, write_table, write_tiff
from napari_wsbary.measure import Measure
from napari_wsbary.solvers.result import Barycenter

_IMAGE_SUFFIXES = (".tif", ".tiff")


def save(
    result: Any, path: str | os.PathLike[str], *, table: bool = False, **rendering: Any
) -> Path:
    """Write a result, in the format that the suffix names. The file is whole or unchanged.

    Parameters
    ----------
    result : Barycenter, Rendering, Measure or DataFrame
    path : str or path
        ``.wsbary`` holds the whole result, ``.tif`` its image, calibrated for Fiji, and ``.csv``
        its points.
    table : bool
        With ``.csv``, write ``result.table`` and not the points.
    **rendering
        With ``.tif``, the options of `render`.
    """
    path = Path(path).expanduser()
    suffix, is_result = path.suffix.lower(), isinstance(result, Barycenter)
    if (rendering and not (is_result and suffix in _IMAGE_SUFFIXES)) or (
        table and suffix != ".csv"
    ):
        given = ", ".join(f"{name}=" for name in rendering) or "table="
        raise InputError(f"{given} does not apply to {path.name!r}. Drop it, or change the suffix.")
    if suffix == ".wsbary" and is_result:
        write_result(path, result)
    elif suffix in _IMAGE_SUFFIXES and (is_result or isinstance(result, Rendering)):
        image = render(result, **rendering) if is_result else result
        write_tiff(path, image.data, image.grid, image.unit)
    elif suffix == ".csv" and (hasattr(result, "columns") or (table and is_result)):
        write_table(path, result.table if is_result else result)
    elif suffix == ".csv" and isinstance(result, Barycenter | Measure):
        write_points(path, result.points, result.weights, result.unit)
    else:
        raise InputError(
            f"A {type(result).__name__} cannot be saved as {path.name!r}. Use .wsbary for a whole "
            "result, .tif for its image, or .csv for points and tables."
        )
    return path


def load(path: str | os.PathLike[str]) -> Barycenter | Measure:
    """Open what `save` wrote: a ``.wsbary`` file as the result, an image or points as a measure."""
    path = Path(path).expanduser()
    if path.suffix.lower() == ".wsbary":
        return read_result(path)
    if path.suffix.lower() not in (*_IMAGE_SUFFIXES, ".csv"):
        raise InputError(
            f"{str(path)!r} is no .wsbary, .tif or .csv file. Use wb.to_measures for inputs."
        )
    return to_measures(path, background=None)[0]
