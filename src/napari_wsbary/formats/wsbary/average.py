"""The part of an average's record that makes it an input to another run."""

import math
from pathlib import Path

import numpy as np

from napari_wsbary.core.average import Average
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info
from napari_wsbary.core.units import parse_unit
from napari_wsbary.formats.wsbary.cells import read_infos
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.formats.wsbary.opening import opened_records


def read_average(path: Path) -> Average:
    """The weighted points of a saved average, without its partners."""
    with opened_records(path) as records:
        if records[-1]["kind"] == "average":
            return average_in(records[-1])
    raise InputError(f"{path.name!r} holds an analysis. Give an average or an image.")


def average_in(record: Record) -> Average:
    """The weighted points of an average's record, checked."""
    infos = read_infos(record["cells"])
    point_count, ndim = record["points"].shape
    if ndim not in (2, 3) or parse_unit(record["unit"]) != record["unit"]:
        raise ValueError("it is neither 2D nor 3D, or its unit is not known")
    check_arrays(
        record, points=(point_count, ndim), weights=(point_count,), input_weights=(len(infos),)
    )
    for weights in record["weights"], record["input_weights"]:
        if weights.min() < 0 or not math.isclose(weights.sum(), 1, rel_tol=1e-6):
            raise ValueError("its weights do not sum to 1")
    if record["sampling"] not in ("stratified", "iid") or not 0 < record["mass_kept"] < math.inf:
        raise ValueError("its sampling or its mass is not valid")
    if not all(_has_valid_pixels(info, ndim) for info in infos):
        raise ValueError("an input's pixel size is not valid")
    return Average(
        record["points"],
        record["weights"],
        record["unit"],
        infos,
        record["input_weights"],
        sampling=record["sampling"],
        mass_kept=record["mass_kept"],
    )


def check_arrays(record: Record, **shapes: tuple[int, ...]) -> None:
    """Raise unless each of the named arrays has its shape and is finite."""
    for name, shape in shapes.items():
        if record[name].shape != shape or not np.isfinite(record[name]).all():
            raise ValueError(f"its {name} have the wrong shape, or are not finite")


def _has_valid_pixels(info: Info, ndim: int) -> bool:
    if info.filaments is not None and info.filaments.graph.ndim != ndim:
        return False
    grid = info.grid
    if grid is not None:
        has_ndim = len(grid.shape) == ndim and len(grid.matrix) == ndim + 1
        if not (has_ndim and grid.pixel_volume > 0):
            return False
    pixel_size = info.pixel_size or [1] * ndim
    sizes = [*pixel_size, info.intensity_volume or 1]
    return len(pixel_size) == ndim and all(0 < size < math.inf for size in sizes)
