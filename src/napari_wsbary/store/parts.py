"""What the records of several results share."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from types import UnionType
from typing import TypeAlias, TypeVar

from napari_wsbary.analyses.result import Result
from napari_wsbary.core.options import Settings
from napari_wsbary.formats.wsbary.cells import grid_record, read_grid
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.rendering.images import Rendering

Refer: TypeAlias = Callable[[Result], int]
"""Saves a result that another is about, and gives the index of its record."""
Earlier: TypeAlias = Sequence[Result]
"""The results of the records before this one."""
R = TypeVar("R", bound=Result)


def referred(earlier: Earlier, index: int, *kinds: type[R]) -> R:
    """The result that a record refers to, which must be of one of the `kinds`."""
    result = earlier[index]
    if not isinstance(result, kinds):
        raise ValueError("an analysis in it is about the wrong kind of result")
    return result


def check_types(record: Record, **types: type | UnionType) -> None:
    """Raise unless each named part has its type. It is for parts that loading does not use."""
    for name, expected in types.items():
        if not isinstance(record[name], expected):
            raise ValueError(f"its {name!r} has the wrong type")


def tried(result: R) -> R:
    """The result, once its table and summary have shown that its parts fit together."""
    _ = result.table, result.summary
    return result


def settings_record(settings: Settings) -> Record:
    """The options by their public names, which every release keeps."""
    return {option.name: getattr(settings, option.name) for option in fields(settings)}


def image_record(image: Rendering) -> Record:
    return {
        "data": image.data,
        "grid": grid_record(image.grid),
        "unit": image.unit,
        "smoothing": image.smoothing,
        "outside": image.outside,
    }


def read_image(record: Record) -> Rendering:
    grid = read_grid(record["grid"])
    if record["data"].shape[-len(grid.shape) :] != grid.shape:
        raise ValueError("an image in it does not fit its grid")
    return Rendering(record["data"], grid, record["unit"], record["smoothing"], record["outside"])
