"""The ``.wsbary`` file: a ZIP of one JSON document and plain NumPy arrays.

docs/formats.md has it.
"""

import json
import math
import zipfile
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.measure import FrozenMap, Info
from napari_wsbary.core.units import parse_unit
from napari_wsbary.formats.errors import check_bytes, reading
from napari_wsbary.formats.writing import atomically
from napari_wsbary.solve.result import Barycenter
from napari_wsbary.solve.settings import SolveSettings

FORMAT_VERSION = 1
MAX_UNPACKED_BYTES = 4_000_000_000
_MAX_DOCUMENT_BYTES = 200_000_000
_DOCUMENT = "result.json"
_SHAPES = {
    "points": "kd",
    "weights": "k",
    "partners": "nkd",
    "repeat": "k",
    "transforms": "nee",
    "input_weights": "n",
    "sizes": "n",
}


def write_result(path: Path, result: Barycenter) -> None:
    document = {
        "format": "wsbary",
        "format_version": FORMAT_VERSION,
        "version": result.version,
        "unit": result.unit,
        "converged": result.converged,
        "notes": result.notes,
        "warnings": result.warnings,
        "settings": asdict(result.settings),
        "names": result.names,
        "infos": [_plain_info(info) for info in result.infos],
    }
    with atomically(path) as file, zipfile.ZipFile(file, "w") as archive:
        # A fixed date, so that one result always gives the same bytes.
        archive.writestr(
            zipfile.ZipInfo(_DOCUMENT), json.dumps(document, indent=1, allow_nan=False)
        )
        for name in _SHAPES:
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, getattr(result, name), (1, 0), allow_pickle=False)


def read_result(path: Path) -> Barycenter:
    with reading(path, "a .wsbary result"), zipfile.ZipFile(path) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        check_bytes(path, unpacked, MAX_UNPACKED_BYTES, "unpacks to")
        check_bytes(
            path, archive.getinfo(_DOCUMENT).file_size, _MAX_DOCUMENT_BYTES, "has a header of"
        )
        document = json.loads(archive.read(_DOCUMENT))
        if document["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{str(path)!r} is in format {document['format_version']}, from a newer "
                f"napari-wsbary. This one reads up to format {FORMAT_VERSION}: update it."
            )
        try:
            return _result(document, _arrays(archive, len(document["names"])))
        except InputError as error:
            raise ValueError(error) from error


def _result(document: dict[str, Any], arrays: dict[str, Any]) -> Barycenter:
    if document["format"] != "wsbary" or len(document["infos"]) != len(document["names"]):
        raise ValueError("its header does not add up")
    return Barycenter(
        unit=parse_unit(document["unit"]),
        infos=tuple(_info(own, arrays["points"].shape[1]) for own in document["infos"]),
        settings=SolveSettings(**document["settings"]),
        names=tuple(map(str, document["names"])),
        converged=bool(document["converged"]),
        notes=tuple(map(str, document["notes"])),
        warnings=tuple(map(str, document["warnings"])),
        version=str(document["version"]),
        **arrays,
    )


def _arrays(archive: zipfile.ZipFile, inputs: int) -> dict[str, np.ndarray]:
    """Each array's header is checked against the others before its memory is taken."""
    lengths, arrays = {"n": inputs}, {}
    for name, letters in _SHAPES.items():
        with archive.open(f"{name}.npy") as member:
            np.lib.format.read_magic(member)
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
            fits = all(
                lengths.setdefault(c, n) == n > 0 for c, n in zip(letters, shape, strict=True)
            )
            stored = math.prod(shape) * dtype.itemsize <= archive.getinfo(member.name).file_size
            if not fits or not stored or dtype.kind not in "fi":
                raise ValueError(f"{name} has the wrong shape or type")
            member.seek(0)
            arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
            member.read()  # To the end, where the checksum is tested.
        if not np.isfinite(arrays[name]).all():
            raise ValueError(f"{name} is not finite")
    for name in "weights", "input_weights":
        if arrays[name].min() < 0 or not math.isclose(arrays[name].sum(), 1, rel_tol=1e-6):
            raise ValueError(f"{name} do not sum to 1")
    if (lengths["d"], lengths["e"]) not in ((2, 3), (3, 4)):
        raise ValueError("it is neither 2D nor 3D")
    return arrays


def _plain_info(info: Info) -> dict[str, Any]:
    plain = {part.name: getattr(info, part.name) for part in fields(info)}
    features = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v
        for k, v in info.features.items()
    }
    return plain | {
        "grid": info.grid and asdict(info.grid),
        "features": features,
        "options": dict(info.options),
    }


def _info(plain: dict[str, Any], ndim: int) -> Info:
    parts = {name: _frozen(value) for name, value in plain.items()}
    grid = parts["grid"] and Grid.of(plain["grid"]["shape"], plain["grid"]["matrix"])
    parts.update(grid=grid, total_intensity=float(plain["total_intensity"]))
    sizes = np.array([*(parts["pixel_size"] or [1] * ndim), parts["intensity_volume"] or 1])
    placed = grid is None or (
        len(grid.shape) == ndim == len(grid.matrix) - 1 and grid.pixel_volume > 0
    )
    if not placed or sizes.shape != (ndim + 1,) or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise ValueError("an input's pixel size is not valid")
    return Info(**parts)


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return FrozenMap({key: _frozen(item) for key, item in value.items()})
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
