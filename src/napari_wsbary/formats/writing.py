"""Writing files whole or not at all: calibrated TIFF and CSV."""

import json
import os
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import tifffile

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.units import MICROMETRE, conversion, is_physical
from napari_wsbary.formats.calibration import AFFINE_KEY

if TYPE_CHECKING:
    import pandas as pd

_RESERVED_NAMES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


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
    stem = re.sub(r"[^\w+\-. ]", "_", name).strip(". ")[:80].rstrip(". ") or "_"
    return (
        f"_{stem}" if _RESERVED_NAMES.fullmatch(stem.partition(".")[0]) or stem[0] == "-" else stem
    )


def write_tiff(
    path: Path,
    data: np.ndarray,
    grid: Grid,
    unit: str | None,
    leading: str = "",
    labels: Sequence[str] = (),
) -> None:
    """An ImageJ TIFF. `leading` names the axes of `data` before those of space: "", "C" or "T"."""
    if is_physical(unit) and unit not in (MICROMETRE, "nm"):
        # The resolution tag is a ratio of 32-bit numbers, too coarse for pixels measured in metres.
        grid = grid.scaled(conversion(unit, MICROMETRE) or 1.0)
        unit = MICROMETRE
    size, space = grid.pixel_size, "ZYX"[-len(grid.shape) :]
    axes = "".join(letter for letter in "TZCYX" if letter in leading + space)
    metadata: dict[str, Any] = {
        "axes": axes,
        "unit": {MICROMETRE: "um", None: "unit"}.get(unit, unit),
        AFFINE_KEY: json.dumps(grid.matrix),
    }
    for letter, start, step in zip(space.lower(), grid.affine[:-1, -1], size, strict=True):
        metadata[f"{letter}origin"] = -start / step
    if len(space) == 3:
        metadata["spacing"] = size[0]
    if labels:
        metadata["Labels"] = list(labels) * (grid.shape[0] if len(space) == 3 else 1)
    pixels = np.asarray(data, np.float32).transpose([(leading + space).index(c) for c in axes])
    with atomically(path) as file:
        tifffile.imwrite(
            file, pixels, imagej=True, resolution=tuple(1 / size[:-3:-1]), metadata=metadata
        )


def write_table(path: Path, table: "pd.DataFrame") -> None:
    """UTF-8 with a mark, as spreadsheets need it. Text that they would run gets an apostrophe."""
    safe = table.rename(columns=_inert)
    for name in safe.columns[[dtype.kind not in "biuf" for dtype in safe.dtypes]]:
        safe[name] = safe[name].astype(object).map(_inert)
    with atomically(path) as file:
        safe.to_csv(file, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def write_points(path: Path, points: np.ndarray, weights: np.ndarray, unit: str | None) -> None:
    """World coordinates twice: as napari's own reader wants them, and by name with their unit."""
    import pandas as pd

    columns: dict[str, Any] = {"index": np.arange(len(points))}
    columns |= {f"axis-{k}": values for k, values in enumerate(points.T)}
    for letter, values in zip("zyx"[-points.shape[1] :], points.T, strict=True):
        columns[f"{letter} [{unit}]" if unit else letter] = values
    write_table(path, pd.DataFrame(columns | {"weight": weights}))


def _inert(cell: Any) -> Any:
    risky = isinstance(cell, str) and (
        cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r")
    )
    return f"'{cell}" if risky else cell
