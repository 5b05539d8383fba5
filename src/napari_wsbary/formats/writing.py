"""Writing files whole or not at all: calibrated TIFF and CSV."""

import json
import os
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeVar

import numpy as np
import tifffile

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.units import MICROMETRE, conversion, is_physical
from napari_wsbary.formats.calibration import AFFINE_KEY

if TYPE_CHECKING:
    import pandas as pd

_RESERVED_NAMES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_LONGEST_STEM = 80
_Cell = TypeVar("_Cell")


@contextmanager
def atomically(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete."""
    partial = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    except OSError as error:
        raise InputError(
            f"{str(path)!r} could not be written: {error.strerror or error}. Choose a folder that "
            "exists, has room and may be written to."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def file_stem(name: str) -> str:
    """A user's text as one harmless file name on any system."""
    stem = re.sub(r"[^\w+\-. ]", "_", name).strip(". ")
    stem = stem[:_LONGEST_STEM].rstrip(". ") or "_"
    # Windows keeps some names for devices, and a command would take a leading dash for a flag.
    if _RESERVED_NAMES.fullmatch(stem.partition(".")[0]) or stem.startswith("-"):
        return f"_{stem}"
    return stem


def write_tiff(
    path: Path,
    data: np.ndarray,
    grid: Grid,
    unit: str | None,
    leading: str = "",
    labels: Sequence[str] = (),
    interval: float | None = None,
) -> None:
    """An ImageJ TIFF. `leading` names the axes of `data` before those of space: "", "C" or "T".

    The `interval` is the minutes between the steps of T.
    """
    if is_physical(unit) and unit not in (MICROMETRE, "nm"):
        # The resolution tag is a ratio of 32-bit numbers, too coarse for pixels measured in metres.
        grid = grid.scaled(conversion(unit, MICROMETRE) or 1.0)
        unit = MICROMETRE
    pixel_size = grid.pixel_size
    space = "ZYX"[-len(grid.shape) :]
    data_axes = leading + space
    imagej_axes = "".join(letter for letter in "TZCYX" if letter in data_axes)
    metadata: dict[str, str | float | list[str] | None] = {
        "axes": imagej_axes,
        "unit": {MICROMETRE: "um", None: "unit"}.get(unit, unit),
        AFFINE_KEY: json.dumps(grid.matrix),
    }
    for letter, start, step in zip(space.lower(), grid.affine[:-1, -1], pixel_size, strict=True):
        metadata[f"{letter}origin"] = -start / step
    slices = 1
    if "Z" in space:
        metadata["spacing"] = pixel_size[0]
        slices = grid.shape[0]
    if interval is not None:
        metadata |= {"finterval": 60 * interval, "tunit": "sec"}
    if labels:
        metadata["Labels"] = list(labels) * slices  # ImageJ has a label for every plane.
    order = [data_axes.index(letter) for letter in imagej_axes]
    pixels = np.asarray(data, np.float32).transpose(order)
    resolution = 1 / pixel_size[-1], 1 / pixel_size[-2]
    with atomically(path) as file:
        tifffile.imwrite(file, pixels, imagej=True, resolution=resolution, metadata=metadata)


def write_table(path: Path, table: "pd.DataFrame") -> None:
    """UTF-8 with a mark, as spreadsheets need it. Text that they would run gets an apostrophe."""
    safe = table.rename(columns=_inert)
    for name, dtype in safe.dtypes.items():
        if dtype.kind not in "biuf":
            safe[name] = safe[name].astype(object).map(_inert)
    with atomically(path) as file:
        safe.to_csv(file, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def write_points(path: Path, points: np.ndarray, weights: np.ndarray, unit: str | None) -> None:
    """World coordinates twice: as napari's own reader wants them, and by name with their unit."""
    import pandas as pd

    columns: dict[str, np.ndarray] = {"index": np.arange(len(points))}
    columns |= {f"axis-{axis}": values for axis, values in enumerate(points.T)}
    for letter, values in zip("zyx"[-points.shape[1] :], points.T, strict=True):
        columns[f"{letter} [{unit}]" if unit else letter] = values
    write_table(path, pd.DataFrame(columns | {"weight": weights}))


def _inert(cell: _Cell) -> _Cell | str:
    """The cell, behind an apostrophe if a spreadsheet would take it for a formula."""
    if not isinstance(cell, str):
        return cell
    if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")):
        return f"'{cell}"
    return cell
